// The samples as the library prepared them, and the settings that the controls change.

const data = JSON.parse(document.getElementById("data").textContent);

function unpacked(text) {
  const bytes = new DataView(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
  return Float64Array.from({ length: bytes.byteLength / 8 }, (_, i) => bytes.getFloat64(8 * i, true));
}

const count = data.rows.length;
const coords = [0, 1, 2].map((axis) => (data.coords[axis] ? unpacked(data.coords[axis]) : new Float64Array(count)));
const measured = unpacked(data.measured);
const standIns = new Map(data.standIns.map(([i, lower, upper]) => [i, { lower, upper }]));
const scales = new Map(data.scales.map((scale) => [scale.name, { ...scale, values: unpacked(scale.values) }]));
const PLANES = { xy: [0, 1, 2], xz: [0, 2, 1], yz: [1, 2, 0] }; // across, up, and out of the plane

const settings = structuredClone(data.start);
const currentScale = () => scales.get(settings.scale);

// Each scale has a model of its own, so that no sill is ever drawn or saved on another's.
const currentModel = () => (currentScale().edited ??= startingModel(currentScale()));
const isNugget = (part) => part.family === "nugget" || part.family === "sample_nugget";

function startingModel(scale) {
  const { kernel, noise } = structuredClone(scale.model);
  const parts = kernel.sum ?? [kernel];
  if (!parts.some(isNugget)) parts.push({ family: "nugget", variance: 0 });
  return { parts, noise };
}

function modelRecord(model, scale) {
  const used = model.parts.filter((part) => !isNugget(part) || part.variance > 0);
  const kernel = used.length > 1 ? { sum: used } : (used[0] ?? model.parts[0]);
  return { ...scale.model, kernel, noise: model.noise };
}
