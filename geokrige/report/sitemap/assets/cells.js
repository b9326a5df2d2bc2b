// The layers of a map: what a cell reads, and the painting of another layer. cells.py stores them.
async function openCells(root, { corner, steps, shape: [rows, columns], layers }) {
  const stored = await Promise.all(
    layers.map((layer) => Promise.all([storedBytes(layer.codes), storedJson(layer.readings)])),
  );
  const group = root.querySelector(".sitemap-cells");
  const clip = group.getAttribute("clip-path");
  const region = clip && new Path2D(document.querySelector(`${clip.slice(4, -1)} path`).getAttribute("d"));
  const pen = clip && document.createElement("canvas").getContext("2d");
  let codes, readings;

  function choose(number) {
    const planes = stored[number][0];
    const count = rows * columns;
    const size = planes.length / count;
    readings = stored[number][1];
    codes = new Uint32Array(count);
    for (let cell = 0; cell < count; cell++) {
      let code = cell < columns ? 0 : codes[cell - columns];
      for (let plane = 0; plane < size; plane++) code += planes[plane * count + cell] * 256 ** plane;
      codes[cell] = code % 256 ** size;
    }
  }

  function show(number) {
    choose(number);
    const elements = group.querySelectorAll("path");
    const paths = Array.from(elements, () => "");
    const classAt = (cell) => (codes[cell] ? readings[codes[cell] - 1][0] : -1);
    for (let row = 0; row < rows; row++) {
      for (let start = 0, end = 1; start < columns; start = end++) {
        const own = classAt(row * columns + start);
        while (end < columns && classAt(row * columns + end) === own) end++;
        if (own >= 0) paths[own] += `M${start} ${row}H${end}v1H${start}z`;
      }
    }
    elements.forEach((element, k) => element.setAttribute("d", paths[k]));
    root.querySelector(".sitemap-bleach path")?.setAttribute("d", paths.join(""));
    root.querySelector(".sitemap-title").textContent = layers[number].title;
  }

  function wordsAt(view, pixel) {
    const [x, y] = view.toGround(pixel);
    const [column, row] = [Math.floor((x - corner[0]) / steps[0]), Math.floor((corner[1] - y) / steps[1])];
    if (column < 0 || row < 0 || column >= columns || row >= rows) return "";
    if (region && !pen.isPointInPath(region, ...view.toWhole(pixel), "evenodd")) return "";
    return readings[codes[row * columns + column] - 1]?.[1] ?? "";
  }

  choose(0);
  return { show, wordsAt };
}
