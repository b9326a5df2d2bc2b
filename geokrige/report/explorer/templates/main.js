// Starts the page, and joins the parts that a change of transform or of width touches.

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
