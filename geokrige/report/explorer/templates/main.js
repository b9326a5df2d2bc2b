// Starts the page, and joins the parts that a change of transform or of width touches.

// Or a chart that failed to redraw would pass for a current one.
addEventListener("error", ({ message }) => {
  byId("failure").textContent = `The page met an error, so its charts may be out of date. Reload it. (${message})`;
});

setUpVariogram();
setUpMap();
setUpPlan();
setUpCloud();
setUpBinning();
setUpModel();

byId("transform").value = settings.scale;
byId("transform").addEventListener("change", ({ target }) => {
  const before = currentScale();
  settings.scale = target.value;
  showModel(before);
  pairsChanged();
});

addEventListener("resize", () => {
  for (const draw of [drawVariogram, drawMap, drawEllipses, drawCloud, drawPlan]) draw();
});

pairsChanged();
