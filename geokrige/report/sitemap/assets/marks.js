// The marks of samples: drawing those in view, finding them under a pointer, and showing their tables.
const REACH = 8; // of a click, in pixels
const TABLES_AT_ONCE = 20;

// `marks` are in order of rank, highest first, and so is the result.
function marksInView(view, marks) {
  return marks.map((mark) => ({ mark, at: view.toPixel(mark.x, mark.y) })).filter(({ at }) => view.holds(at));
}

function drawMarks(shown, shapes) {
  const runs = [];
  for (const { mark, at } of shown.slice().reverse()) {
    if (shown.length <= settings.singly || runs.at(-1)?.kind !== mark.kind) runs.push({ kind: mark.kind, d: "" });
    runs.at(-1).d += `M${at[0].toFixed(1)} ${at[1].toFixed(1)}${shapes[mark.kind]}`;
  }
  return svg("g", {}, ...runs.map(({ kind, d }) => svg("path", { class: `sitemap-mark sitemap-${kind}`, d })));
}

// The nearest mark, and then all that it hides or that hide it.
function marksAt(shown, pixel, radius) {
  const gap = ({ at }, to) => Math.hypot(at[0] - to[0], at[1] - to[1]);
  const nearest = shown.reduce((best, each) => (gap(each, pixel) < gap(best, pixel) ? each : best), shown[0]);
  if (!nearest || gap(nearest, pixel) > REACH) return [];
  const others = shown.filter((each) => each !== nearest && gap(each, nearest.at) <= radius);
  return [nearest, ...others].map(({ mark }) => mark);
}

const markWords = (mark) => [mark.name, mark.posted].filter(Boolean).join(": ") || "Unnamed";

function tableOf(mark) {
  const title = html("b", {}, html("bdi", {}, mark.name || "Unnamed"));
  if (mark.posted) title.append(": ", html("bdi", {}, mark.posted));
  const table = html("table", {});
  mark.table.forEach((cells, k) => table.append(html("tr", {}, ...cells.map((cell) => html(k ? "td" : "th", {}, cell)))));
  return [title, table];
}

// The marks share one stop of the Tab key: a ring, which the arrow keys move from mark to mark.
class Picker {
  constructor(root, view, marks, radius, bringIntoView) {
    Object.assign(this, { view, marks, panel: root.querySelector(".sitemap-panel") });
    this.ring = svg("circle", { class: "sitemap-cursor", r: radius + 3, tabindex: 0, role: "button" });
    root.querySelector(".sitemap-window").append(this.ring);
    this.moveTo(marks[0]);
    this.ring.addEventListener("focus", () => bringIntoView(this.mark));
    this.ring.addEventListener("keydown", (event) => {
      const step = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 }[event.key];
      if (step) {
        this.close();
        this.moveTo(marks.at((marks.indexOf(this.mark) + step) % marks.length));
        bringIntoView(this.mark);
      } else if (event.key === "Enter" || event.key === " ") {
        const here = marks.filter((mark) => mark !== this.mark && mark.x === this.mark.x && mark.y === this.mark.y);
        this.open([this.mark, ...here]);
      } else return;
      event.preventDefault();
    });
    root.addEventListener("keydown", (event) => event.key === "Escape" && this.close(true));
  }

  moveTo(mark = this.mark) {
    this.mark = mark;
    const [cx, cy] = this.view.toPixel(mark.x, mark.y);
    fill(this.ring, { cx, cy, "aria-label": `${markWords(mark)}. Enter opens it, and the arrow keys go to others.` });
  }

  open(found) {
    const { panel, view } = this;
    this.moveTo(found[0]);
    const close = html("button", { type: "button", class: "sitemap-close", "aria-label": "Close" }, "×");
    const more = html("button", { type: "button", class: "sitemap-more" }, "Show more");
    panel.replaceChildren(close, found.length > 1 ? `${figure(found.length)} marks here` : "", more);
    let count = 0;
    more.onclick = () => {
      more.before(...found.slice(count, (count += TABLES_AT_ONCE)).flatMap(tableOf));
      more.hidden = count >= found.length;
    };
    more.onclick();
    close.onclick = () => this.close(true);
    // It goes in the corner that is furthest from the mark.
    const [x, y] = view.toPixel(found[0].x, found[0].y);
    const [isLeft, isHigh] = [x < view.width / 2, y < view.height / 2];
    panel.style.inset = [isHigh ? "auto" : "2%", isLeft ? "2%" : "auto", isHigh ? "56px" : "auto", isLeft ? "auto" : "5%"].join(" ");
    panel.hidden = false;
    panel.scrollTop = 0;
    panel.focus({ preventScroll: true });
    this.ring.setAttribute("aria-expanded", true);
  }

  close(refocus = false) {
    const inView = this.view.holds(this.view.toPixel(this.mark.x, this.mark.y));
    if (refocus && inView && !this.panel.hidden) this.ring.focus({ preventScroll: true });
    this.panel.hidden = true;
    this.ring.setAttribute("aria-expanded", false);
  }
}
