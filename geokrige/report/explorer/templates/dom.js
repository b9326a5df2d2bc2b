// Elements, numbers as text, and form fields. Text only ever enters the page as text nodes.

const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else element.setAttribute(name, value);
  }
  element.append(...children);
  return element;
}

const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const button = (text, click) => html("button", { type: "button", click }, text);

const rounded = (value, digits) => Number(value.toPrecision(digits));
const whole = (value) => value.toLocaleString("en");
const counted = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;
const sentences = (...texts) => texts.filter(Boolean).join(" ");

function figure(value, digits = 4) {
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-4 || size >= 1e9)) return rounded(value, digits).toExponential();
  return (value + 0).toLocaleString("en", { maximumSignificantDigits: digits });
}

const inUnits = (text) => (data.coordUnits ? `${text} ${data.coordUnits}` : text);
const axisTitle = (text) => (data.coordUnits ? `${text} (${data.coordUnits})` : text);

// What a field accepts, and how to ask for it.
const ANY = { test: () => true, words: "a number" };
const POSITIVE = { test: (value) => value > 0, words: "a number above 0" };
const NOT_NEGATIVE = { test: (value) => value >= 0, words: "a number of 0 or more" };
const between = (low, high) => ({ test: (v) => v >= low && v <= high, words: `a number from ${low} to ${high}` });

let fieldCount = 0;

// A labelled input. `take` gets each entry, and returns what to ask for if it cannot use it.
function field(label, type, take) {
  const id = `field-${++fieldCount}`;
  const fault = html("small", { id: `${id}-fault`, role: "alert" });
  const input = html("input", { id, type, "aria-describedby": fault.id, input: () => mark(take(input)) });
  const row = html("div", { class: "field plain" }, html("label", { for: id }, label), input, fault);

  function mark(wanted) {
    input.setAttribute("aria-invalid", Boolean(wanted));
    fault.textContent = wanted ? `Give ${wanted}. The last valid entry is still in use.` : "";
  }

  function show(text) {
    input.value = text;
    mark();
  }

  return { row, input, show };
}

// A number to type, with a slider if there is a `span`. What is typed may lie beyond the slider's ends.
function numberField(label, value, change, { rule = ANY, span, step, log = false, optional = false } = {}) {
  const { row, input, show } = field(label, "number", ({ value: text, valueAsNumber: given, validity }) => {
    if (optional && text === "" && !validity.badInput) return void change(null);
    if (!Number.isFinite(given) || !rule.test(given)) return rule.words + (optional ? ", or nothing" : "");
    slide(given);
    change(given);
  });
  input.step = "any";
  const slider = span && html("input", { type: "range", "aria-label": `${label}, slider`, input: slid });
  const [toSlider, fromSlider] = log ? [Math.log, Math.exp] : [Number, Number];

  function slide(number) {
    if (!slider) return;
    slider.value = toSlider(number);
    slider.setAttribute("aria-valuetext", figure(number));
  }

  function slid() {
    const number = Math.min(Math.max(rounded(fromSlider(slider.valueAsNumber), 4), span[0]), span[1]);
    show(number);
    slider.setAttribute("aria-valuetext", figure(number));
    change(number);
  }

  function set(number) {
    const digits = slider && Math.abs(number) < 1e-3 ? 4 : 6; // or the narrow field would hide an exponent
    show(number === null ? "" : rounded(number, digits));
    slide(number);
  }

  if (slider) {
    const [min, max] = span.map(toSlider);
    Object.assign(slider, { min, max, step: step ?? (max - min) / 400.0001 }); // so that the last step fits
    row.classList.remove("plain");
    input.before(slider);
  }
  set(value);
  return { row, input, set };
}
