// The page's stored data, the view of a map, and the making of elements. Text is never parsed as markup.
const { blobs, settings } = JSON.parse(document.currentScript.previousElementSibling.textContent);
const MOST_ZOOM = 64;
const opened = new Map();

function unpack(key, read) {
  if (!opened.has(key)) {
    const packed = Uint8Array.from(atob(blobs[key]), (letter) => letter.charCodeAt(0));
    opened.set(key, read(new Response(new Response(packed).body.pipeThrough(new DecompressionStream("deflate")))));
  }
  return opened.get(key);
}
const storedJson = (key) => unpack(key, (content) => content.json());
const storedBytes = (key) => unpack(key, async (content) => new Uint8Array(await content.arrayBuffer()));

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const figure = (number) => number.toLocaleString("en-GB", { maximumSignificantDigits: 10 });

function fill(element, attributes, children = []) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

// Pixels count from the frame's top left corner. `left` and `top` are that corner on the whole map.
class View {
  constructor({ west, north, scale, width, height }) {
    Object.assign(this, { west, north, scale, width, height, zoom: 1, left: 0, top: 0 });
  }

  toPixel(x, y) {
    const whole = [(x - this.west) * this.scale, (this.north - y) * this.scale];
    return [(whole[0] - this.left) * this.zoom, (whole[1] - this.top) * this.zoom];
  }

  toWhole([x, y]) {
    return [this.left + x / this.zoom, this.top + y / this.zoom];
  }

  toGround(pixel) {
    const [x, y] = this.toWhole(pixel);
    return [this.west + x / this.scale, this.north - y / this.scale];
  }

  holds([x, y]) {
    return x >= 0 && y >= 0 && x <= this.width && y <= this.height;
  }

  // Zoom by `factor`, and bring the ground at pixel `from` to pixel `to`, as far as the whole map reaches.
  move(factor, from, to = from) {
    const [x, y] = this.toWhole(from);
    this.zoom = this.zoom * factor < 1.001 ? 1 : Math.min(this.zoom * factor, MOST_ZOOM);
    this.left = clamp(x - to[0] / this.zoom, 0, this.width * (1 - 1 / this.zoom));
    this.top = clamp(y - to[1] / this.zoom, 0, this.height * (1 - 1 / this.zoom));
  }
}
