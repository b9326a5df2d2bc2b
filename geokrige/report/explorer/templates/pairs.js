// Sweeps over every pair of samples. The twin of variogram/loops.py, estimators.py and map.py.
// Each is a generator that pauses often and returns its result.

// A distance within rounding error of a limit is on it.
const limitOf = (distance) => Math.min(distance, 2 * data.extent) + data.slack;

// Whether an offset lies in the double cone about a direction. Null takes every pair.
function windowOf(direction, { tolerance, bandwidth }) {
  if (!direction) return () => true;
  const [east, north, up] = principalAxes(direction.azimuth, direction.dip)[0];
  const cosine = tolerance === 90 ? 0 : Math.cos(radians(tolerance));
  const slack = data.slack;
  const band = ((bandwidth ?? Infinity) + slack) ** 2;
  return (dx, dy, dz, distance) => {
    const ahead = Math.abs(dx * east + dy * north + dz * up) + slack;
    return ahead >= cosine * distance && distance * distance - ahead * ahead <= band;
  };
}

const seriesOf = (view) => (view.directions.length ? view.directions : [null]);

function anyWindow(view) {
  const windows = seriesOf(view).map((direction) => windowOf(direction, view));
  return windows.reduce((one, other) => (x, y, z, distance) => one(x, y, z, distance) || other(x, y, z, distance));
}

function pairsOf(i, reach, inside, visit) {
  const [xs, ys, zs] = coords;
  const x = xs[i], y = ys[i], z = zs[i];
  for (let j = i + 1; j < count; j++) {
    const dx = xs[j] - x, dy = ys[j] - y, dz = zs[j] - z;
    const distance = Math.sqrt(dx * dx + dy * dy + dz * dz);
    if (distance <= reach && inside(dx, dy, dz, distance)) visit(i, j, distance);
  }
}

function* sweep(reach, inside, visit) {
  for (let i = 0; i < count; i++) {
    pairsOf(i, reach, inside, visit);
    if (i % 32 === 0) yield;
  }
}

// The first limit that the distance does not pass, so that bins are (low, high].
function slotOf(limits, distance) {
  let low = 0, high = limits.length - 1;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (limits[middle] < distance) low = middle + 1;
    else high = middle;
  }
  return low;
}

const contrastOf = (difference, isRoot) => (isRoot ? Math.sqrt(Math.abs(difference)) : difference * difference);
const fromSums = (contrast, pairs, isRoot) =>
  isRoot ? (contrast / pairs) ** 4 / (0.457 + 0.494 / pairs) / 2 : contrast / pairs / 2;

const ranked = (numbers, rank) => d3.quickselect(numbers, rank)[rank];

function* dowd(values, limits, inside, pairs) {
  const sizes = Array.from(pairs, (number) => new Float64Array(number));
  const next = new Int32Array(limits.length);
  yield* sweep(limits.at(-1), inside, (i, j, distance) => {
    const slot = slotOf(limits, distance);
    sizes[slot][next[slot]++] = Math.abs(values[j] - values[i]);
  });
  const gamma = [];
  for (const bin of sizes) {
    const median = (ranked(bin, (bin.length - 1) >> 1) + ranked(bin, bin.length >> 1)) / 2;
    gamma.push((2.198 / 2) * median ** 2);
    yield;
  }
  return gamma;
}

// One direction's bins. Two slots come before them: pairs at one site, and pairs short of the first edge.
function* binned(view, direction) {
  const { values } = scales.get(view.scale);
  const limits = Float64Array.from([0, ...view.edges], limitOf);
  const inside = windowOf(direction, view);
  const isRoot = view.estimator === "cressie";
  const [pairs, distances, contrasts] = [0, 1, 2].map(() => new Float64Array(limits.length));
  yield* sweep(limits.at(-1), inside, (i, j, distance) => {
    const slot = slotOf(limits, distance);
    pairs[slot]++;
    distances[slot] += distance;
    contrasts[slot] += contrastOf(values[j] - values[i], isRoot);
  });
  const gamma = view.estimator === "dowd"
    ? yield* dowd(values, limits, inside, pairs)
    : contrasts.map((sum, slot) => fromSums(sum, pairs[slot], isRoot));
  const bins = view.edges.slice(1).map((high, k) => ({
    low: view.edges[k], high, pairs: pairs[k + 2], distance: distances[k + 2] / pairs[k + 2], gamma: gamma[k + 2],
  }));
  return { direction, bins, coincident: { pairs: pairs[0], gamma: gamma[0] } };
}

function* empiricalVariogram(view) {
  const series = [];
  for (const direction of seriesOf(view)) series.push(yield* binned(view, direction));
  return { view, series };
}

// Cells of offset, row by row from the bottom left. `steps` are their sizes along x, y and z.
function* variogramMap(view, plane, steps) {
  const { values } = scales.get(view.scale);
  const { half } = data.map;
  const side = 2 * half + 1;
  const [across, up, out] = PLANES[plane].map((axis) => coords[axis]);
  const [width, height, depth] = PLANES[plane].map((axis) => steps[axis]);
  const wide = width + 2 * data.slack, tall = height + 2 * data.slack, slab = depth / 2 + data.slack;
  const isRoot = view.estimator === "cressie";
  const [pairs, contrasts] = [0, 1].map(() => new Float64Array(side * side));
  yield* sweep(Math.hypot((half + 0.5) * wide, (half + 0.5) * tall, slab), windowOf(null, view), (i, j) => {
    const column = Math.round((across[j] - across[i]) / wide), row = Math.round((up[j] - up[i]) / tall);
    if (Math.abs(column) > half || Math.abs(row) > half || Math.abs(out[j] - out[i]) > slab) return;
    pairs[(half + row) * side + half + column]++;
    contrasts[(half + row) * side + half + column] += contrastOf(values[j] - values[i], isRoot);
  });
  const cells = Array.from(pairs, (_, cell) => {
    const opposite = side * side - 1 - cell;
    const bothWays = (sums) => sums[cell] + (cell === opposite ? 0 : sums[opposite]);
    const [x, y] = [((cell % side) - half) * width, (Math.floor(cell / side) - half) * height];
    return { x, y, pairs: bothWays(pairs), gamma: fromSums(bothWays(contrasts), bothWays(pairs), isRoot) };
  });
  return { view, plane, cells, width, height, depth };
}

const halfSquare = (values, i, j) => (values[j] - values[i]) ** 2 / 2;
const CLOUD_COLUMNS = 200, CLOUD_ROWS = 140;

// Every pair, counted in cells a few pixels wide. Each cell remembers one of its pairs.
function* variogramCloud(view) {
  const { values } = scales.get(view.scale);
  const reach = limitOf(view.edges.at(-1));
  const inside = anyWindow(view);
  const largest = new Float64Array(1);
  yield* sweep(reach, inside, (i, j) => {
    largest[0] = Math.max(largest[0], halfSquare(values, i, j));
  });
  const top = largest[0] || 1;
  const [pairs, first, second] = [0, 1, 2].map(() => new Int32Array(CLOUD_COLUMNS * CLOUD_ROWS));
  const cellOf = (distance, gamma) =>
    Math.min(Math.floor((gamma / top) * CLOUD_ROWS), CLOUD_ROWS - 1) * CLOUD_COLUMNS +
    Math.min(Math.floor((distance / reach) * CLOUD_COLUMNS), CLOUD_COLUMNS - 1);
  yield* sweep(reach, inside, (i, j, distance) => {
    const cell = cellOf(distance, halfSquare(values, i, j));
    pairs[cell]++;
    first[cell] = i;
    second[cell] = j;
  });
  const dots = [];
  pairs.forEach((number, cell) => number && dots.push({ ...pairOf(values, first[cell], second[cell]), pairs: number }));
  return { view, reach, top, dots, total: pairs.reduce((sum, number) => sum + number, 0) };
}

function pairOf(values, i, j) {
  const [dx, dy, dz] = coords.map((axis) => axis[j] - axis[i]);
  return { i, j, distance: Math.sqrt(dx * dx + dy * dy + dz * dz), gamma: halfSquare(values, i, j) };
}

// The cloud's pairs in a box: how many, the samples in any of them, and the `most` that are most unlike.
function* pairsInBox(view, { near, far, least, greatest }, most) {
  const { values } = scales.get(view.scale);
  const involved = new Uint8Array(count);
  let kept = [], floor = -1, total = 0;
  const trim = () => (kept = kept.sort((a, b) => b.gamma - a.gamma).slice(0, most));
  yield* sweep(limitOf(Math.min(far, view.edges.at(-1))), anyWindow(view), (i, j, distance) => {
    const gamma = halfSquare(values, i, j);
    if (distance + data.slack < near || gamma < least || gamma > greatest) return;
    total++;
    involved[i] = involved[j] = 1;
    if (gamma > floor && kept.push({ i, j, distance, gamma }) > 4 * most) floor = trim().at(-1).gamma;
  });
  return { total, involved, pairs: trim() };
}
