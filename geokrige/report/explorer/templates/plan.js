// The samples in plan, in section or as a series, with the selected pairs lit.

const MOST_LINES = 300, MOST_LISTED = 6, MOST_ZOOM = 2000;
let plan = null, selection = null;

// A censored result as the laboratory gave it, and not its stand-in.
function resultText(i) {
  if (!standIns.has(i)) return sentences(figure(measured[i]), data.units);
  const { lower, upper } = standIns.get(i);
  if (lower === null && upper === null) return "not detected";
  const bounds = upper === null ? `> ${figure(lower)}` : lower ? `${figure(lower)} to ${figure(upper)}` : `< ${figure(upper)}`;
  return sentences(bounds, data.units);
}

function sampleText(i) {
  const hole = data.holes?.[i] ? `${data.holes[i]}, ` : "";
  return `row ${data.rows[i]} (${hole}${resultText(i)})`;
}

const pairText = ({ i, j, distance, gamma }) =>
  `${sampleText(i)} and ${sampleText(j)}: ${inUnits(figure(distance))} apart, γ ${figure(gamma)}`;

function drawPlan() {
  const { values, label } = currentScale();
  const title = label.replace("semivariance of ", "").replace(/, (\(.*\))²$/, " $1");
  const plane = byId("plan-plane").value;
  const isSeries = data.dimension === 1;
  const [xs, ys] = isSeries ? [coords[0], values] : PLANES[plane].map((axis) => coords[axis]);
  const [low, high] = spanOf(values);
  const chart = drawChart("plan", {
    x: spanOf(xs, 0.04), y: spanOf(ys, 0.04), xTitle: axisTitle(plane[0]), yTitle: isSeries ? title : axisTitle(plane[1]),
    zoom: d3.zoomTransform(byId("plan")),
    ...(isSeries ? {} : { equal: plane === "xy" && "widen", bar: { span: [low, high], title } }),
  });
  const place = (i) => [chart.x(xs[i]), chart.y(ys[i])];
  const radius = count > 1000 ? 2 : 3.5;
  const { pen } = chart;
  for (const i of [...values.keys()].sort((a, b) => values[a] - values[b])) {
    pen.fillStyle = pen.strokeStyle = isSeries ? data.series[0] : colourOf((values[i] - low) / (high - low));
    circle(pen, ...place(i), radius);
    if (standIns.has(i)) pen.stroke();
    else pen.fill();
  }
  plan = { chart, place, radius, pointer: svg("g") };
  if (selection) drawSelection(chart);
  chart.marks.append(plan.pointer);
  byId("pointed").textContent = "";
}

function pairLine({ i, j }, kind) {
  const [[x1, y1], [x2, y2]] = [plan.place(i), plan.place(j)];
  return svg("line", { class: kind, x1, y1, x2, y2, "data-rows": `${data.rows[i]} ${data.rows[j]}` });
}

function drawSelection({ pen, marks }) {
  Object.assign(pen, { strokeStyle: LIT, lineWidth: count > 1000 ? 1 : 1.5 });
  selection.involved.forEach((isInvolved, i) => {
    if (!isInvolved) return;
    circle(pen, ...plan.place(i), plan.radius + 2);
    pen.stroke();
  });
  marks.append(...selection.pairs.map((pair) => pairLine(pair, "pair")));
}

// Single out one pair, or none for null. `among` is how many the cloud's dot stands for.
function pointOut(pair, among = 1) {
  const ends = pair ? [pair.i, pair.j].map(plan.place) : [];
  plan.pointer.replaceChildren(
    ...ends.map(([cx, cy]) => svg("circle", { class: "pointed", cx, cy, r: 8 })),
    ...(pair ? [pairLine(pair, "pointed")] : []));
  byId("pointed").textContent = pair ? `${among > 1 ? `One of ${whole(among)} pairs here` : "Pair"}: ${pairText(pair)}.` : "";
}

function showSelection(found) {
  selection = found;
  drawPlan();
  const { total = 0, pairs = [] } = found ?? {};
  byId("zoom-in").disabled = !total;
  byId("plan-note").textContent = !found ? "" : sentences(
    `${counted(total, "pair")} selected.`,
    total && "Their samples are ringed.",
    total > pairs.length && `Only the ${whole(pairs.length)} most unlike pairs are joined.`,
    total > MOST_LISTED && `The ${MOST_LISTED} most unlike are listed.`);
  byId("selected").replaceChildren(...pairs.slice(0, MOST_LISTED).map((pair) => {
    const point = () => pointOut(pair);
    return html("li", {}, html("button", { type: "button", click: point, focus: point, pointerenter: point }, pairText(pair)));
  }));
}

// The zoom at which the joined pairs fill the frame.
function zoomOnPairs() {
  const { left, right, top, bottom } = plan.chart, now = d3.zoomTransform(byId("plan"));
  const ends = selection.pairs.flatMap(({ i, j }) => [i, j]).map((i) => now.invert(plan.place(i)));
  const [[x0, x1], [y0, y1]] = [0, 1].map((k) => d3.extent(ends, (end) => end[k]));
  const fit = 0.85 * Math.min((right - left) / (x1 - x0), (bottom - top) / (y1 - y0));
  return d3.zoomIdentity
    .translate((left + right) / 2, (top + bottom) / 2)
    .scale(Number.isFinite(fit) ? Math.min(Math.max(fit, 1), MOST_ZOOM) : 10) // pairs in one hole have no size in plan
    .translate(-(x0 + x1) / 2, -(y0 + y1) / 2);
}

// The plain wheel and one finger are left to scroll the page.
const isZooming = (event) => (event.type === "wheel" ? event.ctrlKey : event.touches ? event.touches.length > 1 : !event.button);

function setUpPlan() {
  const zoom = d3.zoom().scaleExtent([1, MOST_ZOOM]).filter(isZooming).on("zoom", drawPlan);
  zoom.wheelDelta(({ deltaY }) => -Math.max(-0.5, Math.min(0.02 * deltaY, 0.5))); // or one notch with Ctrl would zoom fourfold
  const host = d3.select("#plan").call(zoom);
  const showAll = () => host.call(zoom.transform, d3.zoomIdentity);
  byId("zoom-in").addEventListener("click", () => host.call(zoom.transform, zoomOnPairs()));
  byId("zoom-out").addEventListener("click", showAll);
  byId("plan-plane").addEventListener("change", showAll);
}
