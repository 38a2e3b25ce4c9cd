// The table of alarms, and the chosen curve.

const alarms = data.alarms ?? [];
const alarmAt = new Map(alarms.map((alarm, rank) => [alarm.point, Object.assign(alarm, { rank })]));
const sorting = { column: "p-value", rising: true };

function columns() {
  const reason = (alarm) => alarm.reason + (alarm.rejected ? "; not learned" : "");
  const meter = (alarm) => meterOf(alarm.point);
  const pValue = ({ p }) => (p === null ? "" : p < 0.0001 ? "< 0.0001" : p.toPrecision(2));
  return [
    { name: "Curve", text: (alarm) => periodOf(alarm.point), key: (alarm) => placeOf(alarm.point) },
    ...(points.menu.length ? [{ name: "Meter", text: meter, key: meter }] : []),
    { name: "Reason", text: reason, key: reason },
    { name: "p-value", text: pValue, key: (alarm) => alarm.rank },
  ];
}

function fillTable() {
  const { key } = columns().find((column) => column.name === sorting.column);
  const order = (a, b) =>
    typeof a === "string" ? a.localeCompare(b, "en", { numeric: true }) : a - b;
  const listed = alarms.filter((alarm) => isChosen(alarm.point));
  listed.sort((a, b) => (sorting.rising ? 1 : -1) * order(key(a), key(b)));
  const thinned =
    alarms.length < data.nFlagged ? `, among the oddest of ${whole(data.nFlagged)}` : "";
  byId("alarms-count").textContent =
    `${whole(listed.length)} alarm${listed.length === 1 ? "" : "s"}${thinned}`;
  for (const heading of byId("alarms").tHead.rows[0].cells) {
    const direction = sorting.rising ? "ascending" : "descending";
    heading.setAttribute("aria-sort", heading.textContent === sorting.column ? direction : "none");
  }
  byId("alarm-section").hidden = listed.length === 0 && data.nFlagged === alarms.length;
  byId("no-alarms").hidden = !byId("alarm-section").hidden;
  const body = byId("alarms").tBodies[0];
  body.replaceChildren();
  for (const alarm of listed) {
    const row = add(body, "tr");
    for (const column of columns()) add(row, "td", column.text(alarm));
    row.dataset.point = alarm.point;
    row.tabIndex = 0;
    row.addEventListener("click", () => chooseAlarm(alarm.point, true));
    row.addEventListener("keydown", (event) => event.key === "Enter" && row.click());
  }
  markRow();
}

function markRow() {
  for (const row of byId("alarms").tBodies[0].rows) {
    row.setAttribute("aria-current", Number(row.dataset.point) === chosen.alarm);
  }
}

/** The curve is first drawn in the channel that raised its alarm. */
function chooseAlarm(point, byReader) {
  chosen.alarm = point;
  byId("curve-channel").value = alarmAt.get(point)?.channel ?? chosen.channel;
  markRow();
  drawCharts();
  drawCurve();
  if (byReader) byId("curve").scrollIntoView({ block: "nearest" });
}

function chooseOddest() {
  chooseAlarm(alarms.find((alarm) => isChosen(alarm.point))?.point ?? null, false);
}

function drawCurve() {
  const alarm = alarmAt.get(chosen.alarm);
  const c = Number(byId("curve-channel").value);
  const curve = data.flagged?.curves[alarm?.rank]?.[c];
  const words = [];
  if (alarm) words.push(`Reason: ${alarm.reason}.`);
  if (alarm?.stretch) {
    const side = alarm.shift > 0 ? "above" : "below";
    words.push(
      `The stretch lies about ${short(Math.abs(alarm.shift))} ${side} where the model would put it.`,
    );
  }
  if (chosen.alarm !== null && !curve) {
    words.push(
      data.flagged ? "The page has no room for this curve." : "The curves were not given.",
    );
  }
  byId("curve-title").textContent =
    chosen.alarm === null ? "No alarm to show" : nameOf(chosen.alarm);
  byId("curve-reason").textContent = words.join(" ");
  byId("curve-channel").parentElement.hidden = !curve || data.channels.length === 1;
  byId("curve-plot").hidden = !curve;
  if (!curve) return;

  const x = curve.x ?? data.flagged.x;
  const traces = [];
  if (data.usual) {
    const { lower, upper, level } = data.usual;
    const whose = points.menu.length ? " of all meters" : "";
    traces.push(
      ...band(
        data.usual.x,
        lower[c],
        upper[c],
        BLUE,
        `${+(100 * level).toFixed(4)}% range${whose}`,
      ),
    );
    traces.push(line(data.components.x, data.components.mean[c], "mean", BLUE, "dot"));
  }
  if (curve.expected) traces.push(line(x, curve.expected, "expected", BLUE, "dot"));
  const shapes = [];
  if (alarm.stretch && alarm.channel === c) {
    const inside = x.map((place) => alarm.stretch[0] <= place && place <= alarm.stretch[1]);
    const moved = curve.y.map((value, at) =>
      inside[at] && value !== null ? value - alarm.shift : null,
    );
    const marks =
      inside.filter(Boolean).length < 3
        ? { mode: "markers", marker: { symbol: "x", size: 8, color: VERMILION } }
        : {};
    if (!inside.every(Boolean)) {
      traces.push(line(x, moved, "implied by the rest", VERMILION, "dash", marks));
      shapes.push(oddStretch(x, alarm.stretch));
    }
  }
  const dotted = x.length <= 100 || curve.y.includes(null);
  traces.push(
    line(x, curve.y, "this curve", BLACK, "solid", {
      mode: dotted ? "lines+markers" : "lines",
      marker: { size: 4 },
    }),
  );
  draw(byId("curve-plot"), traces, 350, {
    xaxis: describedAxis(data.grid),
    yaxis: axis(data.channels[c].title),
    shapes,
  });
}

/** The shade reaches halfway to the next points, so that it shows for a single one too. */
function oddStretch(x, [from, to]) {
  const before = x.findLast((place) => place < from) ?? from;
  const after = x.find((place) => place > to) ?? to;
  return {
    type: "rect",
    x0: (before + from) / 2,
    x1: (to + after) / 2,
    yref: "paper",
    y0: 0,
    y1: 1,
    layer: "below",
    fillcolor: faint(VERMILION),
    line: { color: VERMILION, width: 1 },
  };
}

function setUpCharts() {
  if (points.scores) {
    byId("scores-section").hidden = false;
    points.scores.forEach((_, k) => byId("score-component").add(new Option(k + 1, k)));
    byId("score-component").addEventListener("change", drawScores);
  }
  if (!points.flag) return;
  byId("chart-section").hidden = false;
  chartCards.t2 = addCard(byId("chart"), "Too much of the usual shapes (Hotelling's T²)");
  chartCards.spe = addCard(byId("chart"), "An unusual shape (squared prediction error)");
  if (points.durations) chartCards.durations = addCard(byId("chart"), "Too long or too short");
  data.channels.forEach(({ name }, c) => byId("curve-channel").add(new Option(name, c)));
  byId("curve-channel").addEventListener("change", drawCurve);
  for (const { name } of columns()) {
    const heading = add(byId("alarms").tHead.rows[0], "th");
    add(heading, "button", name);
    heading.addEventListener("click", () => {
      sorting.rising = sorting.column !== name || !sorting.rising;
      sorting.column = name;
      fillTable();
    });
  }
}
