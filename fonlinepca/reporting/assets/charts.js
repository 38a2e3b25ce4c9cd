// The scores and the control chart.
// A "point" is the number of a curve among those that the page holds.

const points = data.points;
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
    trace(
      known.filter((point) => !isMarked(point)),
      { color: BLUE, size, opacity: 0.6 },
    ),
    trace(known.filter(isMarked), { color: VERMILION, symbol: "triangle-up", size: 10 }),
    {
      ...trace(
        known.filter((point) => point === chosen.alarm),
        ring,
      ),
      hoverinfo: "skip",
    },
  ];
}

/** Changes at one place share a line. */
function changeMarks() {
  const dated = (data.changes ?? []).filter((change) => typeof change.place === "number");
  const places = [...new Set(dated.map((change) => change.place))];
  const middle = (points.periods.places[0] + points.periods.places.at(-1)) / 2;
  places.sort((a, b) => Math.abs(a - middle) - Math.abs(b - middle)); // so no line crosses a label
  const aspectsAt = (x) =>
    dated.filter((change) => change.place === x).map((change) => change.aspect);
  return {
    shapes: places.flatMap((x, row) => {
      const upright = {
        type: "line",
        x0: x,
        x1: x,
        yref: "paper",
        line: { color: BLACK, width: 1, dash: "dot" },
      };
      const toLabel = { ysizemode: "pixel", yanchor: 1, y0: 0, y1: 13 * (row + 1) };
      return [
        { ...upright, y0: 0, y1: 1 },
        { ...upright, ...toLabel },
      ];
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
  drawOverTime(
    byId("scores"),
    traces,
    250,
    axis(`score ${k + 1}`, { zeroline: true, zerolinecolor: GREY }),
  );
}

const chartCards = {};

function drawRatios(name, shown) {
  const values = points[name];
  const beyond = (point) => points.flag[point] && values[point] >= 1;
  const traces = markers(shown, values, beyond, (x) => `${short(x)} times the limit`, LOWEST_RATIO);
  const limit = {
    type: "line",
    xref: "paper",
    x0: 0,
    x1: 1,
    y0: 1,
    y1: 1,
    line: { color: BLACK, width: 1.5, dash: "dash" },
  };
  const decades = Math.log10(shown.reduce((most, point) => Math.max(most, values[point]), 1));
  const yaxis = axis("times the limit", { type: "log", dtick: Math.ceil((decades + 2) / 6) });
  drawOverTime(chartCards[name].plot, traces, 200, yaxis, [limit]);
}

function drawDurations(shown) {
  const { values, lower, upper, title } = points.durations;
  const beyond = (point) =>
    points.flag[point] &&
    (values[point] < (lower[point] ?? -Infinity) || values[point] > (upper[point] ?? Infinity));
  const limits = [lower, upper].map((limit) =>
    line(
      shown.map(placeOf),
      shown.map((point) => limit[point]),
      "",
      BLACK,
      "dash",
      {
        line: { color: BLACK, width: 1.5, dash: "dash", shape: "hvh" },
        hoverinfo: "skip",
      },
    ),
  );
  // The first limits are very wide, so the axis makes room for the last ones only.
  const last = shown.findLast((point) => upper[point] !== null);
  const seen = [...shown.map((point) => values[point]), lower[last], upper[last]].filter(
    Number.isFinite,
  );
  const room = 0.08 * (Math.max(...seen) - Math.min(...seen));
  const range = room > 0 ? { range: [Math.min(...seen) - room, Math.max(...seen) + room] } : {};
  const traces = [...markers(shown, values, beyond, short), ...limits];
  drawOverTime(chartCards.durations.plot, traces, 200, axis(title, range));
}

function drawCharts() {
  const shown = shownPoints();
  const total =
    chosen.meter === null ? points.count : points.menuCounts[points.menu.indexOf(chosen.meter)];
  for (const note of document.querySelectorAll(".sampled")) {
    note.textContent =
      shown.length < total ? `${whole(shown.length)} of ${whole(total)} curves are drawn.` : "";
  }
  if (points.scores) drawScores();
  if (!points.flag) return;
  drawRatios("t2", shown);
  drawRatios("spe", shown);
  if (points.durations) drawDurations(shown);
}
