// Bringing each map to life. It has the attribute "data-ready" once it responds.
async function openMap(root) {
  const data = JSON.parse(root.dataset.map);
  const part = (name) => root.querySelector(`.sitemap-${name}`);
  const view = new View(data);
  const middle = [view.width / 2, view.height / 2];
  let [cells, asked] = [null, 0];
  root.addEventListener("show", ({ detail }) => {
    if (!data.cells?.layers[detail]) throw new RangeError(`This map has no layer ${detail}.`);
    asked = Number(detail);
    cells?.show(asked);
    part("reading").hidden = true;
  });

  const [rows, globe, ...groups] = await Promise.all([data.marks, data.globe, ...data.labels].map((key) => key && storedJson(key)));
  cells = data.cells && (await openCells(root, data.cells));
  if (asked) cells.show(asked);
  const labels = groups.flat();
  const marks = rows.map(([x, y, kind, name, posted, table]) => ({ x, y, kind, name, posted, table }));
  let [shown, isDue] = [null, false];
  const inView = () => (shown ??= marksInView(view, marks));
  const picker = marks.length ? new Picker(root, view, marks, data.radius, bringIntoView) : null;

  function bringIntoView(mark) {
    const at = view.toPixel(mark.x, mark.y);
    if (!view.holds(at)) move(1, at, middle);
  }

  function redraw() {
    const { zoom, left, top } = view;
    const [inside, outside, count] = root.querySelectorAll(".sitemap-zoomed");
    isDue = false;
    root.toggleAttribute("data-zoomed", zoom > 1);
    part("ground").setAttribute("transform", `scale(${zoom})translate(${-left} ${-top})`);
    part("in").setAttribute("aria-disabled", zoom === MOST_ZOOM);
    for (const name of ["out", "reset"]) part(name).setAttribute("aria-disabled", zoom === 1);
    picker?.moveTo();
    if (zoom === 1) return [inside, outside, count].forEach((each) => each.replaceChildren());
    const { group, leaders, leftOut } = drawLabels(view, labels, inView(), data.radius);
    inside.replaceChildren(leaders, drawMarks(inView(), data.shapes), group);
    outside.replaceChildren(...ticksAlong(view, globe, 0), ...ticksAlong(view, globe, 1), scaleBar(view, data.units));
    count.textContent = leftOut ? `Labels left out of this view for lack of room: ${figure(leftOut)}.` : "";
  }

  // A button is answered at once. A gesture comes as many events, so it is drawn once for each frame.
  function move(factor, from, to, isGesture = false) {
    view.move(factor, from, to);
    shown = null;
    point(null);
    if (!isGesture) return redraw();
    if (!isDue) requestAnimationFrame(redraw);
    isDue = true;
  }

  function point(pixel) {
    const note = part("reading");
    const found = pixel ? marksAt(inView(), pixel, data.radius) : [];
    root.toggleAttribute("data-on-mark", found.length > 0);
    note.hidden = !pixel;
    if (!pixel) return;
    const mark = found.length && markWords(found[0]).slice(0, 200) + (found.length > 1 ? ` (and ${found.length - 1} more)` : "");
    note.textContent = [cells?.wordsAt(view, pixel), placeWords(view, globe, pixel), mark].filter(Boolean).join("\n");
    const sheet = part("sheet").getBoundingClientRect();
    const { x, y } = new DOMPoint(...pixel).matrixTransform(part("drawing").getScreenCTM());
    const above = y - sheet.top - note.offsetHeight - 14;
    note.style.left = `${clamp(x - sheet.left - note.offsetWidth / 2, 0, sheet.width - note.offsetWidth)}px`;
    note.style.top = `${above < 0 ? y - sheet.top + 20 : above}px`;
  }

  function click(pixel) {
    const found = marksAt(inView(), pixel, data.radius);
    if (!found.length) return picker?.close();
    picker.open(found);
    point(null);
  }

  listen(part("drawing"), view, { move: (factor, from, to) => move(factor, from, to, true), click, point });
  for (const [name, factor] of Object.entries({ in: 2, out: 0.5, reset: 0 })) {
    part(name).addEventListener("click", () => move(factor, middle));
  }
  const hints = [labels.length && "Zoom in for labels.", marks.length && "Click a mark for its details."];
  part("hint").textContent = hints.slice(root.matches(".sitemap-small") || part("left-out") ? 0 : 1).filter(Boolean).join(" ");
  part("hint").hidden = part("buttons").hidden = false;
  root.toggleAttribute("data-ready", true);
}

document.querySelectorAll(".sitemap").forEach(openMap);
