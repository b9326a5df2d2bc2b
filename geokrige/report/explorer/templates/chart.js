// Axes in SVG over a canvas. Marks that are few go in the SVG, and those that are thousands on the canvas.

const LIT = "#d55e00", INK = "#1d2630";

function colourOf(share) {
  const last = data.colours.length - 1;
  return `rgb(${data.colours[Math.round(Math.min(Math.max(share || 0, 0), 1) * last)]})`;
}

function spanOf(numbers, margin = 0) {
  const low = numbers.reduce((a, b) => Math.min(a, b)), high = numbers.reduce((a, b) => Math.max(a, b));
  const room = high > low ? margin * (high - low) : Math.abs(low) / 1e3 || 1;
  return [low - room, high + room];
}

function ticksOf([low, high], most, isLog = false) {
  if (isLog && high / low > 20) {
    const [first, last] = [Math.ceil(Math.log10(low)), Math.floor(Math.log10(high))];
    const stride = Math.ceil((last - first + 1) / (most + 1));
    return Array.from({ length: Math.floor((last - first) / stride) + 1 }, (_, k) => 10 ** (first + k * stride));
  }
  const decade = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = decade * [1, 2, 5, 10].find((factor) => (high - low) / (factor * decade) <= most * 1.001);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, k) => (first + k) * step);
}

// A function from values to pixels, with its inverse.
function axisOf(span, from, to, isLog = false) {
  const [forward, backward] = isLog ? [Math.log, Math.exp] : [Number, Number];
  const [low, high] = span.map(forward);
  const place = (value) => from + ((forward(value) - low) / (high - low)) * (to - from);
  return Object.assign(place, { span, invert: (pixel) => backward(low + ((pixel - from) / (to - from)) * (high - low)) });
}

const tickText = (value) => figure(value, 12);
const textWidth = (ticks) => 7 * Math.max(1, ...ticks.map((tick) => tickText(tick).length));
const widened = ([low, high], size) => [(low + high - size) / 2, (low + high + size) / 2];

function caption(text, x, y, room, turn = 0) {
  const squeezed = 6 * text.length > room ? { textLength: room, lengthAdjust: "spacingAndGlyphs" } : {};
  return svg("text", { transform: `translate(${x} ${y}) rotate(${turn})`, "text-anchor": "middle", ...squeezed }, text);
}

// Replace the chart in an element. `equal` gives x and y one scale: it can "widen" a span, or "shrink" the frame.
function drawChart(id, { x: xSpan, y: ySpan, xTitle, yTitle, logX = false, equal, bar }) {
  const host = byId(id);
  const [width, height] = [Math.max(host.clientWidth, 260), host.clientHeight];
  const rows = Math.max(3, height / 60);
  let [left, right] = [32 + textWidth(ticksOf(ySpan, rows)), width - (bar ? 46 + textWidth(ticksOf(bar.span, 5)) : 14)];
  let [top, bottom] = [8, height - 40];
  if (equal) {
    const [across, up] = [xSpan[1] - xSpan[0], ySpan[1] - ySpan[0]];
    const unit = Math.max(across / (right - left), up / (bottom - top));
    if (equal === "shrink") [right, bottom] = [left + across / unit, top + up / unit];
    else [xSpan, ySpan] = [widened(xSpan, unit * (right - left)), widened(ySpan, unit * (bottom - top))];
  }
  const x = axisOf(xSpan, left, right, logX), y = axisOf(ySpan, bottom, top);
  const columns = Math.max(2, (right - left) / (34 + textWidth(ticksOf(xSpan, 5, logX))));
  const area = { x: left, y: top, width: right - left, height: bottom - top };
  const marks = svg("g", { "clip-path": `url(#${id}-area)` });
  const drawing = svg("svg", { viewBox: `0 0 ${width} ${height}` },
    svg("clipPath", { id: `${id}-area` }, svg("rect", area)),
    ...ticksOf(xSpan, columns, logX).flatMap((tick) => [
      svg("line", { class: "frame", x1: x(tick), x2: x(tick), y1: bottom, y2: bottom + 4 }),
      svg("text", { class: "x-tick", x: x(tick), y: bottom + 17, "text-anchor": "middle" }, tickText(tick)),
    ]),
    ...ticksOf(ySpan, rows).flatMap((tick) => [
      svg("line", { class: "frame", x1: left - 4, x2: left, y1: y(tick), y2: y(tick) }),
      svg("text", { class: "y-tick", x: left - 7, y: y(tick), dy: 4, "text-anchor": "end" }, tickText(tick)),
    ]),
    caption(xTitle, (left + right) / 2, bottom + 35, right - left),
    caption(yTitle, 12, (top + bottom + 30) / 2, bottom - top + 30, -90),
    ...(bar ? colourBar(bar, right + 8, top, bottom) : []),
    marks,
    svg("rect", { class: "frame", ...area }));
  const canvas = html("canvas", { width: width * devicePixelRatio, height: height * devicePixelRatio });
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  host.replaceChildren(canvas, drawing);
  return { x, y, marks, pen, left, right, top, bottom };
}

function colourBar({ span, title }, left, top, bottom) {
  const place = axisOf(span, bottom, top);
  const ticks = ticksOf(span, 5);
  const step = (bottom - top) / data.colours.length;
  return [
    ...data.colours.map((colour, k) =>
      svg("rect", { x: left, y: bottom - (k + 1) * step, width: 10, height: step + 0.6, fill: `rgb(${colour})` })),
    ...ticks.map((tick) => svg("text", { x: left + 14, y: place(tick), dy: 4 }, tickText(tick))),
    caption(title, left + 30 + textWidth(ticks), (top + bottom) / 2, bottom - top, -90),
  ];
}

const pathOf = (points) => `M${points.map((point) => point.map((pixel) => pixel.toFixed(1))).join("L")}`;

function circle(pen, x, y, radius) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
}
