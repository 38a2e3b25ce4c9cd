// The components, their history and their changes, in the chosen channel.

const channelInFit = () => data.channels[chosen.channel].inFit;
const valueTitle = () =>
  data.ofErrors ? "error / usual error" : data.channels[chosen.channel].title;
const componentCards = [];
const historyCards = [];

function setUpShapes() {
  const { components, history } = data;
  byId("components-section").hidden = false;
  if (data.ofErrors) byId("components-heading").textContent = "How the forecast errors vary";
  byId("components-help").textContent =
    (data.ofErrors ? "These are components of the forecast errors, not of the curves. " : "") +
    "Above: the mean, plus and minus the component's effect, which is two standard deviations of it. " +
    "Below: the effect alone. " +
    (components.lower
      ? `Shading is its ${100 * data.level}% confidence band.`
      : "There are too few curves for confidence bands.");
  components.shares.forEach((share, k) => {
    const heading = `Component ${k + 1}`;
    componentCards.push(
      addCard(byId("components"), `${heading}: ${percent(share)} of the variance`),
    );
    historyCards.push(addCard(byId("history"), heading));
  });

  byId("history-section").hidden = false;
  byId("history-help").textContent =
    history.counts.length > 1
      ? "Move the slider to see each eigenfunction as the model had it then, against the latest. " +
        "Early ones rest on few curves."
      : "The model has only one snapshot so far.";
  const slider = byId("time");
  slider.max = history.counts.length - 1;
  slider.value = slider.max;
  slider.addEventListener("input", drawHistory);
  data.changes.forEach(markChange);
  byId("changes-section").hidden = data.changes.length === 0;
}

/** An arrow under the slider, at the last snapshot before the change. A click goes there. */
function markChange(change) {
  const slider = byId("time");
  const at = Math.max(
    data.history.counts.findLastIndex((count) => count <= change.count),
    0,
  );
  const share = at / Math.max(slider.max, 1);
  const words = `${change.aspect} changed`;
  const mark = add(
    add(byId("time-marks"), "div"),
    "button",
    share < 0.5 ? `▲ ${words}` : `${words} ▲`,
  );
  if (share < 0.5) mark.style.left = `calc(${100 * share}% - 0.4em)`;
  else mark.style.right = `calc(${100 - 100 * share}% - 0.4em)`;
  mark.title = change.summary;
  mark.addEventListener("click", () => {
    slider.value = at;
    drawHistory();
  });
}

function drawShapes() {
  const given = channelInFit() === null;
  for (const id of ["components", "history", "changes"]) byId(id).hidden = given;
  byId("given").hidden = !given;
  if (given) return;
  componentCards.forEach(drawComponent);
  drawHistory();
  drawChanges();
}

/** A round factor for an effect that would not show beside the mean, as with spectra. */
function magnification(mean, effect) {
  const share = Math.max(...effect.map(Math.abs)) / (Math.max(...mean) - Math.min(...mean));
  if (!(share > 1e-6 && share < 0.1)) return 1;
  const power = 10 ** Math.floor(Math.log10(0.25 / share));
  return power * [5, 2, 1].find((step) => step === 1 || step * power * share <= 0.25);
}

function drawComponent(card, k) {
  const { x, mean, effects, lower, upper, determined, channelShares } = data.components;
  const c = channelInFit();
  const factor = magnification(mean[c], effects[k][c]);
  const moved = (effect, sign) =>
    mean[c].map((value, at) => value + sign * factor * effect[k][c][at]);
  const below = { yaxis: "y2", showlegend: false };
  const bands = lower
    ? [
        ...band(x, moved(lower, 1), moved(upper, 1), VERMILION),
        ...band(x, moved(lower, -1), moved(upper, -1), BLUE),
        ...band(x, lower[k][c], upper[k][c], VERMILION, "", below),
      ]
    : [];
  const remarks = [];
  if (mean.length > 1) {
    const most = channelShares[k].indexOf(Math.max(...channelShares[k]));
    const nameOf = (number) => data.channels.find((channel) => channel.inFit === number).name;
    const other =
      most === c ? "" : `; ${nameOf(most)} holds most, ${percent(channelShares[k][most])}`;
    remarks.push(`${nameOf(c)} holds ${percent(channelShares[k][c])} of it${other}.`);
  }
  if (factor > 1) remarks.push(`Plus and minus are magnified ${whole(factor)} times.`);
  if (determined && !determined[k]) {
    remarks.push("It may be mixed with a neighbouring component, so its band does not hold.");
  }
  card.remark.textContent = remarks.join(" ");
  const traces = [
    ...bands,
    line(x, mean[c], "mean", BLACK, "solid", { line: { color: BLACK, width: 1 } }),
    line(x, moved(effects, 1), "plus", VERMILION),
    line(x, moved(effects, -1), "minus", BLUE, "dot"),
    line(x, effects[k][c], "effect", VERMILION, "solid", below),
  ];
  draw(card.plot, traces, 340, {
    xaxis: describedAxis(data.grid, { anchor: "y2" }),
    yaxis: axis(valueTitle(), { domain: [0.38, 1] }),
    yaxis2: axis("effect", {
      domain: [0, 0.32],
      rangemode: "tozero",
      zeroline: true,
      zerolinecolor: GREY,
    }),
  });
}

function drawHistory() {
  const { counts, labels, functions } = data.history;
  const at = Number(byId("time").value);
  const c = channelInFit();
  const isLabelled = labels[at] !== null && labels[at] !== String(counts[at]);
  const words = `${whole(counts[at])} curves${data.ofErrors ? " of errors" : ""}${isLabelled ? `, up to ${labels[at]}` : ""}`;
  byId("time-label").textContent = words;
  byId("time").setAttribute("aria-valuetext", words);
  if (c === null) return;
  historyCards.forEach((card, k) => {
    const all = functions.flatMap((snapshot) => snapshot[k][c]);
    const low = all.reduce((a, b) => Math.min(a, b), 0);
    const high = all.reduce((a, b) => Math.max(a, b), 0);
    const room = 0.05 * (high - low);
    const traces = [
      line(data.components.x, functions[at][k][c], "at the slider", BLUE),
      line(data.components.x, functions.at(-1)[k][c], "latest", BLACK, "dot"),
    ];
    draw(card.plot, traces, 210, {
      xaxis: describedAxis(data.grid),
      yaxis: axis("eigenfunction", {
        range: [low - room, high + room],
        zeroline: true,
        zerolinecolor: GREY,
      }),
    });
  });
}

function drawChanges() {
  const parent = byId("changes");
  parent.querySelectorAll(".js-plotly-plot").forEach((plot) => Plotly.purge(plot));
  parent.replaceChildren();
  for (const change of data.changes) {
    add(parent, "p", change.summary);
    const cards = add(parent, "div", "", "cards");
    const c = channelInFit();
    if (change.aspect === "shapes") {
      const added = change.before.functions.map((_, k) => addCard(cards, `Component ${k + 1}`));
      added.forEach((card, k) =>
        compare(card, change, (side) => side.functions[k][c], "eigenfunction"),
      );
    } else if (change.aspect === "mean") {
      const both = addCard(cards, "Mean");
      const difference = addCard(cards, "After minus before");
      const shift = change.after.mean[c].map((value, at) => value - change.before.mean[c][at]);
      compare(both, change, (side) => side.mean[c], valueTitle());
      draw(difference.plot, [line(data.components.x, shift, "difference", BLACK)], 220, {
        xaxis: describedAxis(data.grid),
        yaxis: axis(valueTitle(), { rangemode: "tozero", zeroline: true, zerolinecolor: GREY }),
      });
    } else {
      compareVariances(addCard(cards, "Variances"), change);
    }
  }
}

function compare(card, change, curveOf, title) {
  const traces = [
    line(data.components.x, curveOf(change.before), "before", BLUE, "dot"),
    line(data.components.x, curveOf(change.after), "after", VERMILION),
  ];
  draw(card.plot, traces, 220, { xaxis: describedAxis(data.grid), yaxis: axis(title) });
}

function compareVariances(card, change) {
  const x = change.before.variances.map((_, k) => k + 1);
  const bars = (name, marker) => ({ type: "bar", x, y: change[name].variances, name, marker });
  const traces = [
    bars("before", { color: BLUE, pattern: { shape: "/" } }),
    bars("after", { color: VERMILION }),
  ];
  draw(card.plot, traces, 220, { xaxis: axis("component", { dtick: 1 }), yaxis: axis("variance") });
}
