// The scores, the control chart, the table of alarms, and the chosen curve.
// A "point" is the number of a curve among those that the page holds.

const points = data.points;
const alarms = data.alarms ?? [];
const alarmAt = new Map(alarms.map((alarm, rank) => [alarm.point, Object.assign(alarm, { rank })]));
const sorting = { column: "p-value", rising: true };
const LOWEST_RATIO = 0.01; // smaller ones are drawn here, so that they do not stretch the log axis

const placeOf = (point) => points.periods.places[points.period[point]];
const periodOf = (point) => points.periods.names[points.period[point]];
const meterOf = (point) => points.meterNames[points.meter[point]];
const nameOf = (point) => (points.menu.length ? `${meterOf(point)}, ` : "") + periodOf(point);
const isChosen = (point) => chosen.meter === null || points.meter[point] === chosen.meter;

function shownPoints() {
  const shown = [...points.period.keys()].filter((point) =>
    chosen.meter === null ? points.overview[point] : isChosen(point),
  );
  return shown.sort((a, b) => placeOf(a) - placeOf(b));
}

/** Ordinary curves as dots, marked ones as triangles, and a ring round the chosen one. */
function markers(shown, values, isMarked, describe, lowest = -Infinity) {
  const trace = (some, marker) => ({
    x: some.map(placeOf),
    y: some.map((point) => Math.max(values[point], lowest)),
    customdata: some,
    hovertext: some.map((point) => `${plain(nameOf(point))}<br>${describe(values[point])}`),
    hoverinfo: "text",
    mode: "markers",
    marker,
  });
  const known = shown.filter((point) => values[point] !== null);
  const size = known.length > 1000 ? 3.5 : 5.5;
  const ring = { color: BLACK, symbol: "circle-open", size: 18, line: { width: 2 } };
  return [
    trace(known.filter((point) => !isMarked(point)), { color: BLUE, size, opacity: 0.6 }),
    trace(known.filter(isMarked), { color: VERMILION, symbol: "triangle-up", size: 10 }),
    { ...trace(known.filter((point) => point === chosen.alarm), ring), hoverinfo: "skip" },
  ];
}

/** Changes at one place share a line. */
function changeMarks() {
  const dated = (data.changes ?? []).filter((change) => typeof change.place === "number");
  const places = [...new Set(dated.map((change) => change.place))];
  const middle = (points.periods.places[0] + points.periods.places.at(-1)) / 2;
  places.sort((a, b) => Math.abs(a - middle) - Math.abs(b - middle)); // so no line crosses a label
  const aspectsAt = (x) => dated.filter((change) => change.place === x).map((change) => change.aspect);
  return {
    shapes: places.flatMap((x, row) => {
      const upright = { type: "line", x0: x, x1: x, yref: "paper", line: { color: BLACK, width: 1, dash: "dot" } };
      const toLabel = { ysizemode: "pixel", yanchor: 1, y0: 0, y1: 13 * (row + 1) };
      return [{ ...upright, y0: 0, y1: 1 }, { ...upright, ...toLabel }];
    }),
    annotations: places.map((x, row) => ({
      x,
      text: `${aspectsAt(x).join(", ")} changed`,
      xanchor: x < middle ? "left" : "right",
      yref: "paper",
      y: 1,
      yanchor: "bottom",
      yshift: 13 * row,
      showarrow: false,
    })),
    margin: { l: 55, r: 10, t: 10 + 14 * places.length, b: 40 },
  };
}

function drawOverTime(element, traces, height, yaxis, limits = []) {
  const marks = changeMarks();
  draw(element, traces, height + marks.margin.t, {
    ...marks,
    shapes: [...marks.shapes, ...limits],
    xaxis: describedAxis(points.axis),
    yaxis,
    showlegend: false,
    uirevision: `${chosen.meter} ${yaxis.title.text}`, // a click keeps the zoom
  });
  element.removeAllListeners("plotly_click");
  element.on("plotly_click", (event) => {
    const point = event.points[0].customdata;
    if (points.flag?.[point]) chooseAlarm(point, true);
  });
}

function drawScores() {
  const k = Number(byId("score-component").value);
  const traces = markers(shownPoints(), points.scores[k], (point) => points.flag?.[point], short);
  drawOverTime(byId("scores"), traces, 250, axis(`score ${k + 1}`, { zeroline: true, zerolinecolor: GREY }));
}

const chartCards = {};

function drawRatios(name, shown) {
  const values = points[name];
  const beyond = (point) => points.flag[point] && values[point] >= 1;
  const traces = markers(shown, values, beyond, (x) => `${short(x)} times the limit`, LOWEST_RATIO);
  const limit = { type: "line", xref: "paper", x0: 0, x1: 1, y0: 1, y1: 1, line: { color: BLACK, width: 1.5, dash: "dash" } };
  const decades = Math.log10(shown.reduce((most, point) => Math.max(most, values[point]), 1));
  const yaxis = axis("times the limit", { type: "log", dtick: Math.ceil((decades + 2) / 6) });
  drawOverTime(chartCards[name].plot, traces, 200, yaxis, [limit]);
}

function drawDurations(shown) {
  const { values, lower, upper, title } = points.durations;
  const beyond = (point) => points.flag[point] &&
    (values[point] < (lower[point] ?? -Infinity) || values[point] > (upper[point] ?? Infinity));
  const limits = [lower, upper].map((limit) =>
    line(shown.map(placeOf), shown.map((point) => limit[point]), "", BLACK, "dash", {
      line: { color: BLACK, width: 1.5, dash: "dash", shape: "hvh" },
      hoverinfo: "skip",
    }),
  );
  // The first limits are very wide, so the axis makes room for the last ones only.
  const last = shown.findLast((point) => upper[point] !== null);
  const seen = [...shown.map((point) => values[point]), lower[last], upper[last]].filter(Number.isFinite);
  const room = 0.08 * (Math.max(...seen) - Math.min(...seen));
  const range = room > 0 ? { range: [Math.min(...seen) - room, Math.max(...seen) + room] } : {};
  const traces = [...markers(shown, values, beyond, short), ...limits];
  drawOverTime(chartCards.durations.plot, traces, 200, axis(title, range));
}

function drawCharts() {
  const shown = shownPoints();
  const total = chosen.meter === null ? points.count : points.menuCounts[points.menu.indexOf(chosen.meter)];
  for (const note of document.querySelectorAll(".sampled")) {
    note.textContent = shown.length < total ? `${whole(shown.length)} of ${whole(total)} curves are drawn.` : "";
  }
  if (points.scores) drawScores();
  if (!points.flag) return;
  drawRatios("t2", shown);
  drawRatios("spe", shown);
  if (points.durations) drawDurations(shown);
}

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
  const order = (a, b) => (typeof a === "string" ? a.localeCompare(b, "en", { numeric: true }) : a - b);
  const listed = alarms.filter((alarm) => isChosen(alarm.point));
  listed.sort((a, b) => (sorting.rising ? 1 : -1) * order(key(a), key(b)));
  const thinned = alarms.length < data.nFlagged ? `, among the oddest of ${whole(data.nFlagged)}` : "";
  byId("alarms-count").textContent = `${whole(listed.length)} alarm${listed.length === 1 ? "" : "s"}${thinned}`;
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
    words.push(`The stretch lies about ${short(Math.abs(alarm.shift))} ${side} where the model would put it.`);
  }
  if (chosen.alarm !== null && !curve) {
    words.push(data.flagged ? "The page has no room for this curve." : "The curves were not given.");
  }
  byId("curve-title").textContent = chosen.alarm === null ? "No alarm to show" : nameOf(chosen.alarm);
  byId("curve-reason").textContent = words.join(" ");
  byId("curve-channel").parentElement.hidden = !curve || data.channels.length === 1;
  byId("curve-plot").hidden = !curve;
  if (!curve) return;

  const x = curve.x ?? data.flagged.x;
  const traces = [];
  if (data.usual) {
    const { lower, upper, level } = data.usual;
    const whose = points.menu.length ? " of all meters" : "";
    traces.push(...band(data.usual.x, lower[c], upper[c], BLUE, `${+(100 * level).toFixed(4)}% range${whose}`));
    traces.push(line(data.components.x, data.components.mean[c], "mean", BLUE, "dot"));
  }
  if (curve.expected) traces.push(line(x, curve.expected, "expected", BLUE, "dot"));
  const dotted = x.length <= 100 || curve.y.includes(null);
  traces.push(line(x, curve.y, "this curve", BLACK, "solid", { mode: dotted ? "lines+markers" : "lines", marker: { size: 4 } }));
  const shapes = [];
  if (alarm.stretch && alarm.channel === c) {
    const inside = x.map((place) => alarm.stretch[0] <= place && place <= alarm.stretch[1]);
    const moved = curve.y.map((value, at) => (inside[at] && value !== null ? value - alarm.shift : null));
    const marks = inside.filter(Boolean).length < 3 ? { mode: "markers", marker: { symbol: "x", size: 8, color: VERMILION } } : {};
    if (!inside.every(Boolean)) {
      traces.push(line(x, moved, "where the rest of it points", VERMILION, "dash", marks));
      shapes.push(oddStretch(x, alarm.stretch));
    }
  }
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
