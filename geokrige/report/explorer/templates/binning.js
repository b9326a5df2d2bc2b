// The controls that choose the pairs: estimator, lags and directions.

const AZIMUTH = { span: [0, 360], step: 1 };
const DIP = { rule: between(-90, 90), span: [-90, 90], step: 1 };

function pairsChanged() {
  const view = structuredClone(settings); // a sweep outlasts the next change
  updateVariogram(view);
  updateCloud(view);
  updateMap(view);
}

// A field's handler that sets one entry and bins the pairs again.
const rebinning = (target, name) => (value) => {
  target[name] = value;
  pairsChanged();
};

function parsedEdges(text) {
  const edges = text.trim().split(/[\s,]+/).map((word) => (word ? Number(word) : NaN));
  const rises = edges.every((edge, k) => Number.isFinite(edge) && (k ? edge > edges[k - 1] : edge >= 0));
  return rises && edges.length >= 2 && edges.length <= data.mostBins + 1 ? edges : null;
}

function buildLags() {
  const bins = () => settings.edges.length - 1, reach = () => settings.edges.at(-1);
  const edgesText = () => settings.edges.map((edge) => rounded(edge, 6)).join(", ");
  const equalWidth = (number, last) => {
    settings.edges = Array.from({ length: number + 1 }, (_, k) => (k < number ? k * (last / number) : last));
    edges.show(edgesText());
    pairsChanged();
  };
  const lags = numberField("Number of lags", bins(), (value) => equalWidth(value, reach()), {
    rule: { test: (v) => Number.isInteger(v) && v >= 1 && v <= data.mostBins, words: `a whole number from 1 to ${data.mostBins}` },
    span: [1, 60], step: 1,
  });
  const largest = numberField(axisTitle("Largest lag"), reach(), (value) => equalWidth(bins(), value), {
    rule: POSITIVE, span: [Math.min(data.extent / 200, settings.edges[1]), data.extent], log: true,
  });
  const edges = field("Edges", "text", ({ value }) => {
    const given = parsedEdges(value);
    if (!given) return `2 to ${data.mostBins + 1} rising distances of 0 or more, with commas between them`;
    settings.edges = given;
    lags.set(bins());
    largest.set(reach());
    pairsChanged();
  });
  edges.show(edgesText());
  byId("lags").replaceChildren(lags.row, largest.row, edges.row);
}

function directionGroup(direction, k) {
  const remove = () => {
    settings.directions.splice(k, 1);
    buildDirections();
    byId("add-direction").focus();
    pairsChanged();
  };
  return html("fieldset", {},
    html("legend", {}, html("span", { style: `color: ${data.series[k]}`, "aria-hidden": true }, `${MARKERS[k][0]} `), `Direction ${k + 1}`),
    numberField("Azimuth (°)", direction.azimuth, rebinning(direction, "azimuth"), AZIMUTH).row,
    data.dimension === 3 ? numberField("Dip (°)", direction.dip, rebinning(direction, "dip"), DIP).row : "",
    button(`Remove direction ${k + 1}`, remove));
}

function buildDirections() {
  const { directions } = settings;
  const tolerance = numberField("Tolerance (°)", settings.tolerance, rebinning(settings, "tolerance"), {
    rule: { test: (value) => value > 0 && value <= 90, words: "a number above 0 and at most 90" }, span: [0.5, 90], step: 0.5,
  });
  const bandwidth = numberField(axisTitle("Bandwidth"), settings.bandwidth, rebinning(settings, "bandwidth"), {
    rule: POSITIVE, optional: true,
  });
  bandwidth.input.placeholder = "no limit";
  byId("directions").replaceChildren(...directions.map(directionGroup), ...(directions.length ? [tolerance.row, bandwidth.row] : []));
  byId("directions-note").textContent = !directions.length ? "With none chosen, pairs in all directions count." : sentences(
    "Azimuth is clockwise from north.",
    data.dimension === 3 && "Dip is below the horizontal, and 90 is vertical.",
    "Tolerance is the largest angle between a pair and the direction.");
  byId("add-direction").disabled = directions.length >= data.series.length;
}

// The first at right angles to those there are, and then the diagonals.
function nextDirection() {
  const first = settings.directions[0]?.azimuth ?? 0;
  const level = (turn) => ({ azimuth: rounded((first + turn) % 180, 12), dip: 0 });
  const vertical = data.dimension === 3 ? [{ azimuth: 0, dip: 90 }] : [];
  const isTaken = (one) => settings.directions.some((other) => one.dip === other.dip && (one.dip || one.azimuth === other.azimuth % 180));
  return [...[0, 90].map(level), ...vertical, ...[45, 135, 22.5, 112.5].map(level)].find((each) => !isTaken(each));
}

function setUpBinning() {
  buildLags();
  buildDirections();
  byId("estimator").value = settings.estimator;
  byId("estimator").addEventListener("change", ({ target }) => rebinning(settings, "estimator")(target.value));
  byId("reset-lags").addEventListener("click", () => {
    settings.edges = [...data.start.edges];
    buildLags();
    pairsChanged();
  });
  byId("add-direction").addEventListener("click", () => {
    settings.directions.push(nextDirection());
    buildDirections();
    byId("directions").querySelector("fieldset:last-of-type input").focus();
    pairsChanged();
  });
}
