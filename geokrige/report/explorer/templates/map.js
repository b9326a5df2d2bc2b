// The variogram map, with each structure's practical range over it.

const COLOURED_SHARE = 0.98; // of the pairs lie in cells within the colour scale
let map = null, mapZoom = 1, mapInputs = "";

function updateMap(view) {
  const plane = byId("map-plane").value;
  const inputs = JSON.stringify([view.scale, view.estimator, plane, mapZoom]);
  if (data.dimension === 1 || inputs === mapInputs) return;
  mapInputs = inputs;
  schedule("map-panel", variogramMap(view, plane, data.map.steps.map((step) => step / mapZoom)), (result) => {
    map = result;
    drawMap();
    drawEllipses();
  });
}

function colourLimit(cells) {
  let rest = COLOURED_SHARE * cells.reduce((sum, cell) => sum + cell.pairs, 0);
  return [...cells].sort((a, b) => a.gamma - b.gamma).find((cell) => (rest -= cell.pairs) <= 0)?.gamma || 1;
}

function drawMap() {
  if (!map) return;
  const { view, plane, width, height, depth } = map;
  const cells = map.cells.filter((cell) => cell.pairs);
  const top = colourLimit(cells);
  const span = (step) => [-1, 1].map((side) => side * (data.map.half + 0.5) * step);
  const isTrue = width / height < 3 && height / width < 3; // a thin section would be unreadable at true scale
  const chart = drawChart("map", {
    x: span(width), y: span(height), equal: isTrue && "shrink", bar: { span: [0, top], title: scales.get(view.scale).label },
    xTitle: axisTitle(`offset in ${plane[0]}`), yTitle: axisTitle(`offset in ${plane[1]}`),
  });
  const size = { width: chart.x(width) - chart.x(0), height: chart.y(0) - chart.y(height) };
  map.ellipses = svg("g");
  map.chart = chart;
  chart.marks.append(
    svg("g", { "shape-rendering": "crispEdges" }, ...cells.map(({ x, y, gamma, pairs }) =>
      svg("rect", { x: chart.x(x - width / 2), y: chart.y(y + height / 2), ...size, fill: colourOf(gamma / top), "data-gamma": gamma },
        svg("title", {}, `γ ${figure(gamma)} at (${figure(x)}, ${figure(y)}), ${counted(pairs, "pair")}`)))),
    map.ellipses);
  byId("map-note").textContent = sentences(
    cells.length ? "Dark cells are alike, so a dark ellipse lies along the longest range." : "No pair falls on the map.",
    "White outlines are the structures' practical ranges.",
    cells.some((cell) => cell.gamma > top) && `The colours end at ${figure(top)}, and some cells are higher.`,
    data.dimension === 3 && `It takes pairs within ${inUnits(figure(depth / 2))} of each other in ${"xyz"[PLANES[plane][2]]}.`,
    !isTrue && "The two axes have different scales.",
    view.estimator === "dowd" && "The map uses Matheron's estimator, not Dowd's.");
}

function drawEllipses() {
  if (!map?.chart) return;
  const { chart, plane, width, height } = map;
  const [across, up] = PLANES[plane];
  const parts = map.view.scale === settings.scale ? currentModel().parts : [];
  map.ellipses.replaceChildren(...parts.filter((part) => isRadial(part) && part.variance > 0).map((part) => {
    const reach = reachOf(part);
    const points = Array.from({ length: 361 }, (_, degrees) => {
      const way = [0, 0, 0];
      [way[across], way[up]] = [width * Math.cos(radians(degrees)), height * Math.sin(radians(degrees))];
      const rate = isAnisotropic(part) ? rateAlong(part, way) : Math.hypot(...way) / part.length;
      const cells = Math.min(reach / rate, 10 * data.map.half);
      return [chart.x(cells * way[across]), chart.y(cells * way[up])];
    });
    return svg("path", { class: "ellipse", d: pathOf(points) });
  }));
}

function setUpMap() {
  const update = () => updateMap(structuredClone(settings));
  const zoom = (value) => {
    mapZoom = value;
    update();
  };
  byId("map-reach").append(numberField("Map zoom", 1, zoom, { rule: between(0.1, 1e4), span: [0.5, 50], log: true }).row);
  byId("map-plane").addEventListener("change", update);
}
