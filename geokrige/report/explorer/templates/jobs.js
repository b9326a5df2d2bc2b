// Long sweeps run in slices, so that the controls answer meanwhile. A panel's new job replaces its old one.

const SLICE_MS = 25;
const jobs = new Map();
let isWorking = false;

// `steps` is a generator, and `done` gets what it returns.
function schedule(panel, steps, done) {
  jobs.set(panel, { steps, done });
  byId(panel).setAttribute("aria-busy", true);
  document.querySelector("main").setAttribute("aria-busy", true);
  if (!isWorking) setTimeout(work);
  isWorking = true;
}

function cancel(panel) {
  jobs.delete(panel);
}

function work() {
  const end = performance.now() + SLICE_MS;
  try {
    while (jobs.size && performance.now() < end) {
      const panel = jobs.has("variogram-panel") ? "variogram-panel" : jobs.keys().next().value;
      const job = jobs.get(panel);
      jobs.delete(panel); // one that throws is not tried again, and its panel stays dimmed
      const { done, value } = job.steps.next();
      if (done) {
        byId(panel).setAttribute("aria-busy", false);
        job.done(value);
      } else jobs.set(panel, job);
    }
  } finally {
    isWorking = jobs.size > 0;
    document.querySelector("main").setAttribute("aria-busy", isWorking);
    if (isWorking) setTimeout(work);
  }
}
