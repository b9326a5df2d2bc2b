// The ticks and the scale bar of a zoomed map, by the rules of rulers.py, and the place that is pointed at.
const roundLengths = (near) => [0.5, 1, 2, 5, 10].map((each) => each * 10 ** Math.floor(Math.log10(near)));
const decimalsFor = (step) => clamp(-Math.floor(Math.log10(step) + 1e-9), 0, 20);
const fixed = (value, decimals) => (Number(value.toFixed(decimals)) + 0).toFixed(decimals);

function angleWords(value, decimals, sides) {
  const angle = ((((value + 180) % 360) + 360) % 360) - 180;
  return `${Math.abs(angle).toFixed(decimals)}°${sides[Number(angle < 0)]}`;
}

// Longitude and latitude, between the nodes of a lattice over the whole map.
function degreesAt(view, globe, pixel) {
  const last = settings.lattice - 1;
  const whole = view.toWhole(pixel);
  const [u, v] = [(whole[0] / view.width) * last, (whole[1] / view.height) * last];
  const [i, j] = [u, v].map((each) => clamp(Math.floor(each), 0, last - 1));
  const [x, y, z] = [0, 1, 2].map((k) => {
    const along = (row) => globe[row * (last + 1) + i][k] * (i + 1 - u) + globe[row * (last + 1) + i + 1][k] * (u - i);
    return along(j) * (j + 1 - v) + along(j + 1) * (v - j);
  });
  return [Math.atan2(y, x), Math.atan2(z, Math.hypot(x, y))].map((angle) => (angle * 180) / Math.PI);
}

// To about the size of a pixel.
function placeWords(view, globe, pixel) {
  const step = 1 / (view.scale * view.zoom);
  if (!globe) return view.toGround(pixel).map((value, k) => `${"xy"[k]} ${fixed(value, decimalsFor(step))}`).join(", ");
  const [east, north] = degreesAt(view, globe, pixel);
  const decimals = decimalsFor(step / 1.1e5);
  return `${angleWords(north, decimals, "NS")}, ${angleWords(east, decimals, "EW")}`;
}

function ticksAlong(view, globe, axis) {
  const size = axis ? view.height : view.width;
  const last = settings.lattice - 1;
  const edge = Array.from({ length: last + 1 }, (_, k) => (axis ? [0, size * (1 - k / last)] : [(size * k) / last, view.height]));
  let [values, sides] = [edge.map((pixel) => view.toGround(pixel)[axis]), ""];
  if (globe) {
    const angles = edge.map((pixel) => degreesAt(view, globe, pixel)[axis]);
    for (let k = 1; k <= last; k++) angles[k] -= 360 * Math.round((angles[k] - angles[k - 1]) / 360);
    if (angles.every((angle, k) => !k || angle > angles[k - 1])) [values, sides] = [angles, ["EW", "NS"][axis]];
  }
  const least = ((values[last] - values[0]) * settings.tickGap) / size;
  const step = roundLengths(least).find((each) => each >= least);
  const ticks = [];
  for (let count = Math.ceil(values[0] / step); count * step < values[last]; count++) {
    const value = count * step;
    const k = Math.max(values.findIndex((each) => each > value), 1);
    const share = (value - values[k - 1]) / (values[k] - values[k - 1]);
    const pixel = edge[k - 1][axis] + share * (edge[k][axis] - edge[k - 1][axis]);
    if (pixel < settings.tickInset || pixel > size - settings.tickInset) continue;
    const words = sides ? angleWords(value, decimalsFor(step), sides) : fixed(value, decimalsFor(step));
    const transform = axis ? `translate(0 ${pixel})rotate(-90)` : `translate(${pixel} ${view.height})`;
    const parts = [svg("path", { d: axis ? "M0 0v-4" : "M0 0v4" }), svg("text", { y: axis ? -7 : 13 }, words)];
    ticks.push(svg("g", { class: `sitemap-tick sitemap-${"xy"[axis]}`, transform }, ...parts));
  }
  return ticks;
}

function scaleBar(view, units) {
  const longest = view.width / 4 / (view.scale * view.zoom);
  const length = roundLengths(longest).findLast((each) => each <= longest);
  const pixels = length * view.scale * view.zoom;
  const words = units === "m" && length >= 1000 ? `${figure(length / 1000)} km` : `${figure(length)} ${units ?? "grid units"}`;
  const parts = length.toExponential(3).startsWith("2") ? 4 : 5;
  return svg(
    "g",
    { class: "sitemap-scale", transform: `translate(0 ${view.height + 38})` },
    ...Array.from({ length: parts }, (_, k) => svg("rect", { x: (k * pixels) / parts, width: pixels / parts, height: 4 })),
    svg("text", { x: -2.5, y: -4 }, "0"),
    svg("text", { x: pixels - 2.5, y: -4 }, words),
  );
}
