// The controls of the nested model, and saving it.

const SHAPE_LABELS = { nu: "Order ν", power: "Power", alpha: "Alpha", length: "Smoothness" };
const NUGGET_LABELS = { nugget: "Nugget", sample_nugget: "Nugget of each sample" };
const familyTitle = (name) => (name === "matern" ? "Matérn" : name[0].toUpperCase() + name.slice(1).replace("_", " "));
const scaleName = (scale) => (scale.name === "none" ? "untransformed" : `“${scale.title}”`);

const LARGE_NOISE = 0.25; // of the sill

// The curve is the same either way, so nothing on the chart would show this mistake.
function showNoiseCaution() {
  const share = currentModel().noise / sillOf(currentModel());
  byId("noise-caution").hidden = !(share > LARGE_NOISE);
  byId("noise-caution").firstElementChild.textContent = `Noise is ${Math.round(100 * share)}% of the sill. Unless that ` +
    "much is measurement error, the ground will look too even, and peaks will be understated.";
}

function noiseToNugget() {
  const model = currentModel();
  model.parts.find(isNugget).variance += model.noise;
  model.noise = 0;
  buildModel();
  byId("intercept").querySelector("input").focus();
}

function modelChanged() {
  byId("saved").textContent = "";
  showNoiseCaution();
  drawVariogram();
  drawEllipses();
}

function varianceField(label, value, change, per = 1) {
  const top = rounded(Math.max((2 * currentScale().variance) / per, 1.5 * value) || 1, 2);
  return numberField(label, value, change, { rule: NOT_NEGATIVE, span: [0, top], step: top / 400 }).row;
}

function lengthField(label, value, change) {
  const span = [Math.min(data.extent / 1000, data.start.edges[1] / 2, value), Math.max(2 * data.extent, value)];
  return numberField(axisTitle(label), value, change, { rule: POSITIVE, span, log: true }).row;
}

function rangeText(part) {
  if (part.family === "periodic") return "It has no range. The file calls its smoothness “length”, which has no units.";
  if (!isRadial(part)) return "It has no sill or range: its variance is gained per unit of distance.";
  const reach = reachOf(part);
  const ranges = [part.length].flat().map((length) => figure(reach * length)).join(" × ");
  return `Practical range ${inUnits(ranges)}, which is ${reach === 1 ? "the" : `${figure(reach, 3)} times the`} length.`;
}

// A structure of another family, with the same practical range and axes where both have them.
function asFamily(part, family) {
  const fresh = { ...data.families[family].record, variance: part.variance };
  const reach = settings.edges.at(-1);
  if (part.family === "brownian") fresh.variance *= reach / 2; // a variance per unit of distance
  if (family === "brownian") fresh.variance /= reach / 2;
  if (family === "periodic") fresh.period = reach / 2;
  if (!isRadial(fresh)) return fresh;
  if (!isRadial(part)) return { ...fresh, length: reach / 2 / reachOf(fresh) };
  const { length, azimuth, dip, rake } = part;
  const converted = (each) => (each * reachOf(part)) / reachOf(fresh);
  return { ...fresh, azimuth, dip, rake, length: isAnisotropic(part) ? length.map(converted) : converted(length) };
}

function withAnisotropy(part, isOn) {
  if (!isOn) return { ...part, length: part.length[0], azimuth: 90, dip: 0, rake: 0 };
  const azimuth = settings.directions[0]?.azimuth ?? 90;
  return { ...part, length: Array(data.dimension).fill(part.length), azimuth, dip: 0, rake: 0 };
}

function shapeFields(part, setter) {
  return Object.entries(data.families[part.family].shapes).map(([name, { slider, valid: [low, high] }]) => {
    const words = `a number above 0${high < 1e300 ? ` and at most ${high}` : ""}`;
    const rule = low ? between(low, high) : { test: (value) => value > 0 && value <= high, words };
    return numberField(SHAPE_LABELS[name], part[name], setter(part, name), { rule, span: slider, log: true }).row;
  });
}

function axisFields(part, setter) {
  if (part.family === "periodic") return [lengthField("Period", part.period, setter(part, "period"))];
  if (!isRadial(part)) return [];
  if (!isAnisotropic(part)) return [lengthField("Length", part.length, setter(part, "length"))];
  const angle = (label, name, options) => numberField(label, part[name], setter(part, name), options).row;
  const tilt = { span: [-90, 90], step: 1 };
  return [
    ...part.length.map((length, axis) => lengthField(`Length ${axis + 1}`, length, setter(part.length, axis))),
    angle("Azimuth (°)", "azimuth", AZIMUTH),
    ...(data.dimension === 3 ? [angle("Dip (°)", "dip", tilt), angle("Rake (°)", "rake", tilt)] : []),
    html("p", { class: "aside" }, data.dimension === 3
      ? "Length 1 lies along the azimuth and dip. Length 2 is level and across it until the rake tilts it, and length 3 is square to both."
      : "Length 1 lies along the azimuth, clockwise from north, and length 2 across it."),
  ];
}

function structureGroup(part, k) {
  const { parts } = currentModel();
  const range = html("p", { class: "aside range" }, rangeText(part));
  const setter = (target, name) => (value) => {
    target[name] = value;
    range.textContent = rangeText(part);
    modelChanged();
  };
  const replace = (other, control) => {
    parts[parts.indexOf(part)] = other;
    buildModel();
    byId("structures").children[k].querySelector(control).focus();
  };
  const remove = () => {
    parts.splice(parts.indexOf(part), 1);
    buildModel();
    byId("add-structure").focus();
  };
  const family = html("select", { change: () => replace(asFamily(part, family.value), "select") },
    ...Object.keys(data.families).map((name) => html("option", { value: name }, familyTitle(name))));
  family.value = part.family;
  const tick = html("input", { type: "checkbox", change: () => replace(withAnisotropy(part, tick.checked), ".tick input") });
  tick.checked = isAnisotropic(part);
  return html("fieldset", {},
    html("legend", {}, `Structure ${k + 1}`),
    html("label", { class: "choice" }, "Family", family),
    part.family === "brownian"
      ? varianceField("Variance per unit", part.variance, setter(part, "variance"), data.start.edges.at(-1) / 2)
      : varianceField("Partial sill", part.variance, setter(part, "variance")),
    ...shapeFields(part, setter),
    ...axisFields(part, setter),
    range,
    data.dimension > 1 ? html("label", { class: "tick" }, tick, " Anisotropic") : "",
    button(`Remove structure ${k + 1}`, remove));
}

function buildModel() {
  const model = currentModel();
  const setter = (target, name) => (value) => {
    target[name] = value;
    modelChanged();
  };
  byId("structures").replaceChildren(...model.parts.filter((part) => !isNugget(part)).map(structureGroup));
  byId("intercept").replaceChildren(
    ...model.parts.filter(isNugget).map((part) => varianceField(NUGGET_LABELS[part.family], part.variance, setter(part, "variance"))),
    varianceField("Noise", model.noise, setter(model, "noise")));
  modelChanged();
}

// `before` is the scale that was just left, if any.
function showModel(before) {
  const scale = currentScale();
  byId("model-note").textContent = sentences(
    before && `The transform changed, and the model with it. The one on the ${scaleName(before)} scale is kept for your return.`,
    `This model is on the ${scaleName(scale)} scale. It began as ${scale.origin}. Its mean is ${scale.mean}.`);
  byId("model-cautions").replaceChildren(...scale.cautions.map((text) => html("li", {}, `At the start: ${text}`)));
  buildModel();
}

function addStructure() {
  const model = currentModel(), { variance, errorVariance } = currentScale();
  const share = Math.max(variance - errorVariance - sillOf(model), variance / 10);
  const part = { ...data.families.spherical.record, variance: rounded(share, 3), length: rounded(settings.edges.at(-1) / 3, 3) };
  model.parts.push(part);
  buildModel();
  byId("structures").lastChild.querySelector("select").focus();
}

function saveModel() {
  const model = currentModel(), scale = currentScale();
  const invalid = byId("model").querySelector('[aria-invalid="true"]');
  const fault = invalid ? `“${invalid.labels[0].textContent}” is not valid. Correct it`
    : !model.parts.some((part) => part.variance > 0) &&
      "the ground has no variance, so it would look flat and certain. Raise a partial sill or the nugget";
  byId("saved").classList.toggle("fault", Boolean(fault));
  if (fault) {
    byId("saved").textContent = `Not saved: ${fault}, and save again.`;
    return invalid?.focus();
  }
  const text = JSON.stringify({ ...data.fileHeader, model: modelRecord(model, scale) }, null, 2);
  const download = `${data.name.replace(/[^\p{L}\p{N}]+/gu, "-").slice(0, 40).replace(/^-|-$/g, "") || "variogram"}-model.json`;
  html("a", { download, href: `data:application/json,${encodeURIComponent(`${text}\n`)}` }).click();
  byId("saved").textContent = `Sent to your downloads as ${download}, on the ${scaleName(scale)} scale. Give that file to --model.`;
}

function setUpModel() {
  showModel();
  byId("add-structure").addEventListener("click", addStructure);
  byId("noise-to-nugget").addEventListener("click", noiseToNugget);
  byId("save").addEventListener("click", saveModel);
  byId("reset-model").addEventListener("click", () => {
    currentScale().edited = null;
    showModel();
  });
}
