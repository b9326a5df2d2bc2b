// The variogram cloud, and the box that selects its pairs by pointer or by keyboard.

const PICK_PIXELS = 14, DRAG_PIXELS = 4;
const BOX_FIELDS = { near: "Distance from", far: "Distance to", least: "γ from", greatest: "γ to" };
const boxFields = {};
let cloud = null, box = null;

function updateCloud(view) {
  cloud = null;
  cancel("plan-panel"); // a selection means nothing among other pairs, or on another scale
  showSelection(null);
  schedule("cloud-panel", variogramCloud(view), (result) => {
    cloud = result;
    box = nearYetUnlike();
    drawCloud();
    select(box);
  });
}

function nearYetUnlike() {
  const far = rounded(cloud.reach / 5, 2);
  const top = cloud.dots.reduce((most, dot) => (dot.distance <= far ? Math.max(most, dot.gamma) : most), 0);
  return { near: 0, far, least: rounded(0.6 * top, 2), greatest: rounded(1.06 * cloud.top, 2) };
}

function drawCloud() {
  if (!cloud) return;
  const { view, reach, top, dots, total } = cloud;
  const chart = drawChart("cloud", {
    x: [0, 1.02 * reach], y: [0, 1.06 * top], xTitle: axisTitle("distance"), yTitle: scales.get(view.scale).label,
  });
  const most = dots.reduce((number, dot) => Math.max(number, dot.pairs), 1);
  const radius = dots.length < 500 ? 3 : 2;
  chart.pen.fillStyle = data.series[0];
  for (const { distance, gamma, pairs } of dots) {
    chart.pen.globalAlpha = most > 1 ? 0.35 + (0.65 * Math.log(pairs)) / Math.log(most) : 0.7;
    circle(chart.pen, chart.x(distance), chart.y(gamma), radius);
    chart.pen.fill();
  }
  Object.assign(cloud, { chart, outline: svg("rect", { class: "box" }) });
  chart.marks.append(cloud.outline);
  drawBox(box);
  byId("cloud-note").textContent = sentences(
    `${counted(total, "pair")} within ${inUnits(figure(view.edges.at(-1)))}${view.directions.length ? ", in the chosen directions" : ""}.`,
    most > 1 && "Pairs that overlap share a dot, which is darker for more.",
    "Point at a dot, click it or drag a box to light up its pairs.");
}

function drawBox({ near, far, least, greatest }) {
  const { x, y } = cloud.chart;
  const [width, height] = [x(far) - x(near), y(least) - y(greatest)].map((size) => Math.max(size, 0));
  filled(cloud.outline, { x: x(near), y: y(greatest), width, height }, []);
}

function select(chosen, showInFields = true) {
  if (!cloud) return;
  box = chosen;
  drawBox(box);
  if (showInFields) for (const name in boxFields) boxFields[name].set(box[name]);
  schedule("plan-panel", pairsInBox(cloud.view, box, MOST_LINES), showSelection);
}

function pixelOf(event) {
  const { left, top } = byId("cloud").getBoundingClientRect();
  return [event.clientX - left, event.clientY - top];
}

function nearestDot([across, down]) {
  const { x, y } = cloud.chart;
  let nearest = null, least = PICK_PIXELS;
  for (const dot of cloud.dots) {
    const apart = Math.hypot(x(dot.distance) - across, y(dot.gamma) - down);
    if (apart < least) [nearest, least] = [dot, apart];
  }
  return nearest;
}

// Rounded as the fields show it, so that they say exactly what is selected.
function boxOf(near, far, least, greatest) {
  return Object.fromEntries(Object.entries({ near, far, least, greatest }).map(([name, value]) => [name, rounded(Math.max(value, 0), 6)]));
}

function boxBetween(from, to) {
  const { x, y } = cloud.chart;
  const ordered = (a, b) => [Math.min(a, b), Math.max(a, b)];
  return boxOf(...ordered(x.invert(from[0]), x.invert(to[0])), ...ordered(y.invert(from[1]), y.invert(to[1])));
}

// The cell that the dot stands for, and a hair more, which rounding cannot take back.
function boxAbout({ distance, gamma }) {
  const cell = (value, span, cells) => {
    const index = Math.min(Math.floor((value / span) * cells), cells - 1);
    return [index - 0.01, index + 1.01].map((edge) => (edge * span) / cells);
  };
  return boxOf(...cell(distance, cloud.reach, CLOUD_COLUMNS), ...cell(gamma, cloud.top, CLOUD_ROWS));
}

function setUpCloud() {
  for (const [name, label] of Object.entries(BOX_FIELDS)) {
    boxFields[name] = numberField(label, 0, (value) => select({ ...box, [name]: value }, false), { rule: NOT_NEGATIVE });
    byId("box").append(boxFields[name].row);
  }
  let anchor = null;
  const isDrag = (pixel) => Math.hypot(pixel[0] - anchor[0], pixel[1] - anchor[1]) > DRAG_PIXELS;
  filled(byId("cloud"), {
    pointerdown(event) {
      if (event.button !== 0) return;
      anchor = pixelOf(event);
      byId("cloud").setPointerCapture(event.pointerId);
    },
    pointermove(event) {
      if (!cloud) return;
      if (anchor) return drawBox(boxBetween(anchor, pixelOf(event)));
      const dot = nearestDot(pixelOf(event));
      pointOut(dot, dot?.pairs);
    },
    pointerup(event) {
      if (cloud && anchor) {
        const pixel = pixelOf(event), dot = nearestDot(pixel);
        select(isDrag(pixel) ? boxBetween(anchor, pixel) : dot ? boxAbout(dot) : box);
      }
      anchor = null;
    },
    pointercancel() {
      anchor = null;
      if (cloud) drawBox(box);
    },
  }, []);
}
