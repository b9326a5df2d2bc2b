// The samples in plan, in section or as a series, with the selected pairs lit.

const MOST_LINES = 300, MOST_LISTED = 6;
let plan = null, selection = null;

function sampleText(i) {
  const hole = data.holes?.[i] ? `${data.holes[i]}, ` : "";
  const value = sentences(figure(measured[i]), data.units);
  return `row ${data.rows[i]} (${hole}${value}${standIns.has(i) ? ", a stand-in" : ""})`;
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
  plan = { place, radius, pointer: svg("g") };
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

function setUpPlan() {
  byId("plan-plane").addEventListener("change", drawPlan);
}
