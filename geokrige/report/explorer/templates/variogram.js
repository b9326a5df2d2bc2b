// The empirical variogram with the model over it, and the table of its bins.

const CURVE_POINTS = 240;
const MARKERS = [ // about the origin, each with the glyph that names it in the legend
  ["●", "M-1 0a1 1 0 1 0 2 0a1 1 0 1 0-2 0"], ["■", "M-.9-.9H.9V.9H-.9Z"], ["▲", "M0-1.3L1.2.8H-1.2Z"],
  ["◆", "M0-1.3L1.3 0L0 1.3L-1.3 0Z"], ["▼", "M0 1.3L1.2-.8H-1.2Z"], ["◀", "M-1.3 0L.8 1.2V-1.2Z"],
];
let variogram = null;

function directionName(direction) {
  if (!direction) return data.dimension > 1 ? "all directions" : "bins";
  if (Math.abs(direction.dip) === 90) return "vertical";
  return `azimuth ${figure(direction.azimuth)}°${direction.dip ? `, dip ${figure(direction.dip)}°` : ""}`;
}

function updateVariogram(view) {
  schedule("variogram-panel", empiricalVariogram(view), (result) => {
    variogram = result;
    drawVariogram();
  });
}

// The library's own bins, where the page has only a subset of the samples and bins them in the same way.
function wholeSurveyBins(view) {
  const binning = (each) =>
    JSON.stringify([each.estimator, each.edges, each.directions, each.directions.length && [each.tolerance, each.bandwidth]]);
  return count < data.samples && binning(view) === binning(data.start) ? scales.get(view.scale).whole.bins : [];
}

function drawVariogram() {
  if (variogram?.view.scale !== settings.scale) return; // the new scale's bins are on their way
  const { view, series } = variogram;
  const scale = currentScale(), model = currentModel();
  const curves = series.map(({ direction }) => {
    const curve = modelCurve(model, direction);
    return (distance) => curve(distance) + scale.errorVariance;
  });
  const held = series.flatMap(({ bins }) => bins.filter((bin) => bin.pairs));
  const reference = wholeSurveyBins(view);
  const far = 1.03 * view.edges.at(-1), sill = sillOf(model) + scale.errorVariance;
  const highest = Math.max(...held.map((bin) => bin.gamma), ...reference.map((bin) => bin[2]), 0) || scale.variance || 1;
  // A model far above the bins leaves the chart, and does not flatten them.
  const top = Math.max(highest, Math.min(1.5 * highest, sill <= 1.5 * highest ? sill : Math.max(...curves.map((f) => f(far)))));
  const logX = byId("log-axis").checked;
  const near = logX ? Math.min(far / 10, ...held.map((bin) => bin.distance)) / 2 : 0;
  const chart = drawChart("variogram", {
    x: [near, far], y: [0, 1.1 * top], logX, xTitle: axisTitle("distance"), yTitle: scale.label,
  });
  if (sill < 1.1 * top) drawLevel(chart, sill, `sill ${figure(sill)}`);
  const isRound = !model.parts.some(isAnisotropic), isAlone = isRound || series.length === 1;
  (isAlone ? curves.slice(0, 1) : curves).forEach((curve, k) => drawCurve(chart, curve, isAlone ? INK : data.series[k]));
  for (const [k, distance, gamma] of reference) {
    const [cx, cy] = [chart.x(distance), chart.y(gamma)];
    chart.marks.append(svg("circle", { class: "whole", cx, cy, r: 7, fill: "none", stroke: data.series[k] }));
  }
  const mostPairs = Math.max(...held.map((bin) => bin.pairs));
  series.forEach(({ bins }, k) => drawBins(chart, bins, k, mostPairs));
  byId("legend").replaceChildren(
    ...series.map(({ direction }, k) => legendEntry(MARKERS[k][0], data.series[k], directionName(direction))),
    legendEntry("━", INK, `model${isRound ? "" : series[0].direction ? ", along each axis" : ", averaged over all directions"}`),
    ...(reference.length ? [legendEntry("○", INK, `the same bins from ${whole(scale.whole.samples)} samples`)] : []));
  byId("variogram-note").textContent = variogramNote(series, scale, sill >= 1.1 * top && sill);
  fillTable(series, curves);
}

function legendEntry(glyph, colour, text) {
  return html("li", {}, html("span", { style: `color: ${colour}`, "aria-hidden": true }, `${glyph} `), text);
}

function drawLevel({ marks, y, left, right }, level, text) {
  marks.append(
    svg("line", { class: "guide", x1: left, x2: right, y1: y(level), y2: y(level) }),
    svg("text", { x: left + 6, y: y(level) - 4 }, text));
}

function drawCurve({ marks, x, y, left, right }, curve, stroke) {
  const points = Array.from({ length: CURVE_POINTS + 1 }, (_, k) => {
    const pixel = left + ((right - left) * (k || 1e-6)) / CURVE_POINTS;
    return [pixel, Math.max(y(curve(x.invert(pixel))), -1e4)];
  });
  marks.append(svg("path", { class: "curve", d: pathOf(points), stroke }));
}

function drawBins({ marks, x, y }, bins, k, mostPairs) {
  for (const { pairs, distance, gamma } of bins.filter((bin) => bin.pairs)) {
    const transform = `translate(${x(distance)} ${y(gamma)}) scale(${2.5 + 3 * Math.sqrt(pairs / mostPairs)})`;
    marks.append(svg("path", { class: "bin", d: MARKERS[k][1], fill: data.series[k], transform },
      svg("title", {}, `γ ${figure(gamma)} at ${inUnits(figure(distance))}, ${counted(pairs, "pair")}`)));
  }
}

function variogramNote(series, scale, hiddenSill) {
  const empty = series.filter(({ bins }) => !bins.some((bin) => bin.pairs));
  const { pairs, gamma } = series[0].coincident;
  return sentences(
    empty.length && `No pair falls in any bin (${empty.map((each) => directionName(each.direction)).join("; ")}). ` +
      "Lengthen the lags, or widen any tolerance or bandwidth.",
    "Markers grow with the number of pairs.",
    hiddenSill && (hiddenSill === Infinity ? "The model has no sill." : `The sill, ${figure(hiddenSill)}, is above the chart.`),
    pairs && `No bin holds the ${counted(pairs, "pair")} at distance zero, with γ ${figure(gamma)}.`,
    scale.errorVariance && `The curve includes ${figure(scale.errorVariance)} for the samples' own error, ` +
      "which is not saved in the model.");
}

function fillTable(series, curves) {
  const cell = (value, text = figure(value, 5)) =>
    html("td", {}, ...(Number.isFinite(value) ? [html("data", { value }, text)] : []));
  const bodies = series.map(({ direction, bins }, k) => html("tbody", {},
    ...(direction ? [html("tr", {}, html("th", { colspan: 5, scope: "rowgroup" }, directionName(direction)))] : []),
    ...bins.map(({ low, high, pairs, distance, gamma }) => html("tr", { class: "lag" },
      cell(high, `${figure(low, 5)} to ${figure(high, 5)}`), cell(pairs, whole(pairs)), cell(distance), cell(gamma),
      cell(pairs ? curves[k](distance) : NaN)))));
  byId("bins").replaceChildren(byId("bins").tHead, ...bodies);
}

function setUpVariogram() {
  const { edges } = settings;
  byId("log-axis").checked = edges.length > 5 && edges[4] < 0.04 * edges.at(-1); // or the first bins would crowd
  byId("log-axis").addEventListener("change", drawVariogram);
}
