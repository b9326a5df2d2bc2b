// A model's semivariance. The twin of model/correlation.py, anisotropy.py and curves.py.

const radians = (degrees) => (degrees * Math.PI) / 180;
const dot = (a, b) => b.reduce((sum, each, axis) => sum + each * a[axis], 0);

function principalAxes(azimuth, dip = 0, rake = 0) {
  const exact = (ratio) => (Math.abs(ratio) < 1e-15 ? 0 : ratio);
  const [[sinA, cosA], [sinD, cosD], [sinR, cosR]] = [azimuth, dip, rake].map((angle) =>
    [Math.sin(radians(angle)), Math.cos(radians(angle))].map(exact));
  const left = [-cosA, sinA, 0];
  const above = [sinA * sinD, cosA * sinD, cosD];
  return [
    [sinA * cosD, cosA * cosD, -sinD],
    left.map((each, axis) => cosR * each - sinR * above[axis]),
    left.map((each, axis) => sinR * each + cosR * above[axis]),
  ];
}

// Stirling's series, after shifting the argument to where that is exact to rounding.
function logGamma(x) {
  if (x < 20) return logGamma(x + 1) - Math.log(x);
  const series = 1 / (12 * x) - 1 / (360 * x ** 3) + 1 / (1260 * x ** 5) - 1 / (1680 * x ** 7);
  return (x - 0.5) * Math.log(x) - x + 0.5 * Math.log(2 * Math.PI) + series;
}

// For any order, ∫ u^(ν−1) exp(−u − z²/4u) du / Γ(ν), by the trapezoid rule in ln u outward from the peak.
function matern(r, nu) {
  const z = Math.sqrt(2 * nu) * r;
  if (z < 1e-100) return 1;
  if (z > 1e4) return 0;
  if (nu === 1.5) return (1 + z) * Math.exp(-z);
  if (nu === 2.5) return (1 + z + (z * z) / 3) * Math.exp(-z);
  const curvature = Math.hypot(nu, z);
  const peak = Math.log((nu + curvature) / 2);
  const step = Math.min(0.3, 0.5 / Math.sqrt(curvature));
  const exponent = (s) => nu * s - Math.exp(s) - (z * z * Math.exp(-s)) / 4;
  const top = exponent(peak);
  let sum = 1;
  for (const way of [-step, step]) {
    for (let k = 1, term = 1; term > 1e-16; k++) sum += term = Math.exp(exponent(peak + k * way) - top);
  }
  return step * sum * Math.exp(top - logGamma(nu));
}

const COMPACT = {
  spherical: (r) => (r < 1 ? (1 - r) ** 2 * (1 + r / 2) : 0),
  cubic: (r) => (r < 1 ? (1 - r) ** 4 * (1 + r * (4 + r * (3 + 0.75 * r))) : 0),
  wendland: (r) => (r < 1 ? (1 - r) ** 4 * (1 + 4 * r) : 0),
};
const RADIAL = {
  ...COMPACT,
  exponential: (r) => Math.exp(-r),
  squared_exponential: (r) => Math.exp((-r * r) / 2),
  matern: (r, { nu }) => matern(r, nu),
  stable: (r, { power }) => Math.exp(-(r ** power)),
  rational_quadratic: (r, { alpha }) => Math.exp(-alpha * Math.log1p((r * r) / (2 * alpha))),
};

const isRadial = (part) => part.family in RADIAL;
const isAnisotropic = (part) => Array.isArray(part.length);

// The practical range in lengths, by bisection of its logarithm.
function reachOf(part) {
  if (part.family in COMPACT) return 1;
  let [low, high] = [-100, 300];
  while (high - low > 1e-12) {
    const middle = (low + high) / 2;
    if (RADIAL[part.family](Math.exp(middle), part) > data.practicalCorrelation) low = middle;
    else high = middle;
  }
  return Math.exp(low);
}

// The r of one unit of distance along a unit vector.
function rateAlong(part, way) {
  if (!isAnisotropic(part)) return 1 / part.length;
  const axes = principalAxes(part.azimuth, part.dip, part.rake);
  return Math.hypot(...part.length.map((length, axis) => dot(axes[axis], way) / length));
}

function partCurve(part, ways) {
  if (isNugget(part)) return () => 1;
  if (part.family === "brownian") return (distance) => distance / 2;
  if (part.family === "periodic") {
    return (distance) => 1 - Math.exp(-2 * (Math.sin((Math.PI * distance) / part.period) / part.length) ** 2);
  }
  const rates = (isAnisotropic(part) ? ways : ways.slice(0, 1)).map((way) => rateAlong(part, way));
  const correlation = RADIAL[part.family];
  return (distance) => 1 - rates.reduce((sum, rate) => sum + correlation(rate * distance, part), 0) / rates.length;
}

// Semivariance as a function of distance above zero: along a direction, or for null the mean over all.
function modelCurve(model, direction) {
  const ways = direction ? [principalAxes(direction.azimuth, direction.dip)[0]] : data.everyWay;
  const curves = model.parts.map((part) => partCurve(part, ways));
  return (distance) => curves.reduce((sum, curve, k) => sum + model.parts[k].variance * curve(distance), model.noise);
}

function sillOf(model) {
  const isUnbounded = model.parts.some((part) => part.family === "brownian" && part.variance > 0);
  return isUnbounded ? Infinity : model.parts.reduce((sum, part) => sum + part.variance, model.noise);
}
