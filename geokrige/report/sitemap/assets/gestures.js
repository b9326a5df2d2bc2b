// The mouse, the wheel and fingers, turned into moves of the view, clicks and pointing.
const SLIP = 4; // a press that moves no further, in pixels, is a click

function listen(drawing, view, { move, click, point }) {
  const pixelOf = (event) => {
    const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(drawing.getScreenCTM().inverse());
    return [x, y];
  };
  const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
  const between = (a, b) => [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2];
  const pressed = new Map();
  let isDrag = false;

  drawing.addEventListener("pointerdown", (event) => {
    const at = pixelOf(event);
    if (event.button || !view.holds(at)) return;
    if (event.isPrimary) pressed.clear();
    isDrag = pressed.size > 0;
    pressed.set(event.pointerId, at);
    drawing.setPointerCapture(event.pointerId); // the element under a finger may be redrawn
    point(at);
  });
  drawing.addEventListener("pointermove", (event) => {
    const [at, before] = [pixelOf(event), pressed.get(event.pointerId)];
    if (!before) return point(view.holds(at) ? at : null);
    if (!(isDrag ||= apart(at, before) > SLIP)) return;
    const other = [...pressed].find(([id]) => id !== event.pointerId)?.[1];
    pressed.set(event.pointerId, at);
    if (!other) return move(1, before, at);
    move(Math.max(apart(at, other), 1) / Math.max(apart(before, other), 1), between(before, other), between(at, other));
  });
  drawing.addEventListener("pointerup", (event) => {
    if (pressed.delete(event.pointerId) && !isDrag) click(pixelOf(event));
  });
  drawing.addEventListener("pointercancel", (event) => {
    pressed.delete(event.pointerId);
    point(null);
  });
  drawing.addEventListener("pointerleave", (event) => event.pointerType === "touch" || point(null));
  drawing.addEventListener("dblclick", (event) => {
    if (view.holds(pixelOf(event))) move(event.shiftKey ? 0.5 : 2, pixelOf(event));
  });

  // One finger, or the wheel alone, still scrolls the page.
  const active = { passive: false };
  drawing.addEventListener("touchmove", (event) => pressed.size > 1 && event.cancelable && event.preventDefault(), active);
  const wheel = (event) => {
    if (!(event.ctrlKey || event.metaKey) || !view.holds(pixelOf(event))) return;
    event.preventDefault();
    move(2 ** clamp(-event.deltaY * (event.deltaMode ? 0.3 : 0.015), -0.5, 0.5), pixelOf(event));
  };
  drawing.addEventListener("wheel", wheel, active);
}
