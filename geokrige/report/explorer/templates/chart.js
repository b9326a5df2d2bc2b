// D3's axes in SVG over a canvas. Marks that are few go in the SVG, and those that are thousands on the canvas.

const LIT = "#d55e00", INK = "#1d2630";
const BAR_STEPS = 64;
const colourOf = (share) => d3.interpolateViridis(share || 0);
const pathOf = d3.line().digits(1);

function spanOf(numbers, margin = 0) {
  const [low, high] = d3.extent(numbers);
  const room = high > low ? margin * (high - low) : Math.abs(low) / 1e3 || 1;
  return [low - room, high + room];
}

const tickText = (value) => figure(value, 12);
const tickWidth = (span) => 7 * Math.max(1, ...d3.ticks(...span, 6).map((tick) => tickText(tick).length));
const widened = ([low, high], size) => [(low + high - size) / 2, (low + high + size) / 2];

function axis(kind, scale, ticks, name, x, y) {
  const group = svg("g", { class: `axis ${name}`, transform: `translate(${x} ${y})` });
  const format = scale.base ? scale.tickFormat(ticks, tickText) : tickText; // a log scale labels only some ticks
  d3.select(group).call(kind(scale).ticks(ticks).tickFormat(format).tickSize(4).offset(0));
  return group;
}

function caption(text, x, y, room, turn = 0) {
  const squeezed = 6 * text.length > room ? { textLength: room, lengthAdjust: "spacingAndGlyphs" } : {};
  return svg("text", { transform: `translate(${x} ${y}) rotate(${turn})`, "text-anchor": "middle", ...squeezed }, text);
}

// Replace the chart in an element. `equal` gives x and y one scale: it can "widen" a span, or "shrink" the frame.
function drawChart(id, { x: xSpan, y: ySpan, xTitle, yTitle, logX = false, equal, bar, zoom }) {
  const host = byId(id);
  const [width, height] = [Math.max(host.clientWidth, 260), host.clientHeight];
  const left = (zoom ? 42 : 32) + tickWidth(ySpan), top = 8; // zooming adds digits
  let [right, bottom] = [width - (bar ? 46 + tickWidth(bar.span) : 20), height - 40];
  if (equal) {
    const [across, up] = [xSpan[1] - xSpan[0], ySpan[1] - ySpan[0]];
    const unit = Math.max(across / (right - left), up / (bottom - top));
    if (equal === "shrink") [right, bottom] = [left + across / unit, top + up / unit];
    else [xSpan, ySpan] = [widened(xSpan, unit * (right - left)), widened(ySpan, unit * (bottom - top))];
  }
  let x = (logX ? d3.scaleLog : d3.scaleLinear)(xSpan, [left, right]), y = d3.scaleLinear(ySpan, [bottom, top]);
  if (zoom) [x, y] = [zoom.rescaleX(x), zoom.rescaleY(y)];
  const area = { x: left, y: top, width: right - left, height: bottom - top };
  const marks = svg("g", { "clip-path": `url(#${id}-area)` });
  const drawing = svg("svg", { viewBox: `0 0 ${width} ${height}` },
    svg("clipPath", { id: `${id}-area` }, svg("rect", area)),
    axis(d3.axisBottom, x, Math.max(2, area.width / (30 + 1.3 * tickWidth(x.domain()))), "x", 0, bottom),
    axis(d3.axisLeft, y, Math.max(3, area.height / 60), "y", left, 0),
    caption(xTitle, (left + right) / 2, bottom + 35, area.width),
    caption(yTitle, 12, (top + bottom + 30) / 2, area.height + 30, -90),
    ...(bar ? colourBar(bar, right + 8, top, bottom) : []),
    marks,
    svg("rect", { class: "frame", ...area }));
  const canvas = html("canvas", { width: width * devicePixelRatio, height: height * devicePixelRatio });
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.rect(left - 3, top - 3, area.width + 6, area.height + 6); // a dot on the frame stays whole
  pen.clip();
  host.replaceChildren(canvas, drawing);
  return { x, y, marks, pen, left, right, top, bottom };
}

function colourBar({ span, title }, left, top, bottom) {
  const step = (bottom - top) / BAR_STEPS;
  return [
    ...d3.quantize(colourOf, BAR_STEPS).map((fill, k) =>
      svg("rect", { x: left, y: bottom - (k + 1) * step, width: 10, height: step + 0.6, fill })),
    axis(d3.axisRight, d3.scaleLinear(span, [bottom, top]), 5, "bar", left + 10, 0),
    caption(title, left + 33 + tickWidth(span), (top + bottom) / 2, bottom - top, -90),
  ];
}

function circle(pen, x, y, radius) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
}
