// Placing the labels of a zoomed map, by the rules of labels.py.
class Room {
  constructor({ width, height }, marks) {
    Object.assign(this, { width, height, stride: width + 4 });
    const { stride } = this;
    const sums = (this.sums = new Int32Array(stride * (height + 4)));
    this.taken = new Uint8Array(sums.length);
    for (const { at } of marks) {
      sums[(clamp(Math.floor(at[1]), 0, height - 1) + 1) * stride + clamp(Math.floor(at[0]), 0, width - 1) + 1]++;
    }
    for (let y = 1; y <= height; y++) {
      for (let x = 1, row = 0; x <= width; x++) {
        row += sums[y * stride + x];
        sums[y * stride + x] = row + sums[(y - 1) * stride + x];
      }
    }
  }

  marksAround(x, y, across, down) {
    const { sums, stride, width, height } = this;
    const left = clamp(Math.floor(x - across), 0, width);
    const right = clamp(Math.floor(x + across) + 1, 0, width);
    const top = clamp(Math.floor(y - down), 0, height) * stride;
    const bottom = clamp(Math.floor(y + down) + 1, 0, height) * stride;
    return sums[bottom + right] - sums[bottom + left] - sums[top + right] + sums[top + left];
  }

  // Take a box and the points of its leader line, if they are free.
  claim(x, y, across, down, trail, radius) {
    const { taken, stride } = this;
    const [left, right] = [Math.floor(x - across) - 2, Math.floor(x + across) + 3];
    const [top, bottom] = [Math.floor(y - down), Math.floor(y + down) + 2];
    for (let row = top; row < bottom; row++) {
      for (let column = left; column < right; column++) if (taken[row * stride + column]) return false;
    }
    const pixels = trail.map((point) => Math.floor(point[1]) * stride + Math.floor(point[0]));
    if (pixels.some((pixel) => taken[pixel])) return false;
    if (trail.some((point) => this.marksAround(...point, 0.6 * radius, 0.6 * radius))) return false;
    for (let row = top; row < bottom; row++) taken.fill(1, row * stride + left, row * stride + right);
    for (const pixel of pixels) taken[pixel] = 1;
    return true;
  }
}

function findSpot(room, [x, y], across, down, role, radius) {
  const { spots, near, edge, clear, alone } = settings;
  for (const [right, below, gap] of spots) {
    if (role === (gap ? "plan" : "mark") || (gap === near && role !== "mark")) continue;
    const length = right && below ? Math.SQRT2 : 1;
    const [endX, endY] = [x + (right * (radius + gap)) / length, y + (below * (radius + gap)) / length];
    const [midX, midY] = [endX + right * across, endY + below * down];
    if (Math.min(midX - across, midY - down, room.width - midX - across, room.height - midY - down) < edge) continue;
    const reach = radius + (role === "mark" ? alone : clear);
    if (room.marksAround(midX, midY, across + reach, down + reach) !== Number(gap === near)) continue;
    const trail = [];
    for (let step = radius + near; step < radius + gap; step++) {
      trail.push([x + (right * step) / length, y + (below * step) / length]);
    }
    if (room.claim(midX, midY, across, down, trail, radius)) {
      const leader = gap > near ? `M${x} ${y} ${endX} ${endY}` : "";
      return { x: endX, y: midY, anchor: ["end", "middle", "start"][right + 1], leader };
    }
  }
  return null;
}

function drawLabels(view, labels, marks, radius) {
  const room = new Room(view, marks);
  const group = svg("g", {});
  let [leaders, leftOut] = ["", 0];
  for (const [x, y, lines, width, height, role, kind, angle] of labels) {
    const at = view.toPixel(x, y);
    if (!view.holds(at)) continue;
    const spot = findSpot(room, at, width / 2, height / 2, role, radius);
    if (!spot) {
      leftOut++;
      continue;
    }
    const texts = lines.map(([text, isBold], k) =>
      svg("text", { y: settings.line * (k - lines.length / 2 + 0.8), class: isBold ? "sitemap-bold" : "" }, text),
    );
    const transform = `translate(${spot.x} ${spot.y})rotate(${-angle})`;
    group.append(svg("g", { class: `sitemap-label sitemap-of-${kind}`, "text-anchor": spot.anchor, transform }, ...texts));
    leaders += spot.leader;
  }
  return { group, leaders: svg("path", { class: "sitemap-leaders", d: leaders }), leftOut };
}
