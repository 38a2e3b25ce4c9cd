// The menus, and the first drawing.

function offer(id, options, onChange) {
  const menu = byId(id);
  for (const [text, value] of options) menu.add(new Option(text, value));
  menu.parentElement.hidden = false;
  menu.addEventListener("change", () => onChange(menu.value));
}

function drawCurves() {
  if (!points.flag) return drawCharts();
  fillTable();
  chooseOddest();
}

chosen.channel = data.channels.findIndex((channel) => channel.inFit !== null);
if (data.channels.length > 1) {
  offer(
    "channel",
    data.channels.map(({ name }, c) => [name, c]),
    (value) => {
      chosen.channel = Number(value);
      if (data.components) drawShapes();
      if (!points?.flag) return;
      byId("curve-channel").value = value;
      drawCurve();
    },
  );
  byId("channel").value = chosen.channel;
}
if (points?.menu.length) {
  const meters = points.menu.map((meter) => [points.meterNames[meter], meter]);
  offer("meter", [["all", ""], ...meters], (value) => {
    chosen.meter = value === "" ? null : Number(value);
    drawCurves();
  });
}
document.body.style.setProperty("--choices-height", `${byId("choices").offsetHeight}px`);

if (data.components) {
  setUpShapes();
  drawShapes();
}
if (points) {
  setUpCharts();
  drawCurves();
}
for (const heading of document.querySelectorAll("section:not([hidden]) > h2")) {
  add(byId("sections"), "button", heading.textContent).addEventListener("click", () =>
    heading.scrollIntoView(),
  );
}
document.body.dataset.ready = "true";
