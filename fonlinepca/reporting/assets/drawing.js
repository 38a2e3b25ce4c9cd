// What all parts of the page share: the data, the reader's choices, and the way to draw.

const data = JSON.parse(document.getElementById("data").textContent);
const chosen = { channel: 0, meter: null, alarm: null };

// Okabe and Ito's colours. Lines and markers also differ in dash or shape.
const BLUE = "#0072B2";
const VERMILION = "#D55E00";
const GREY = "#767676";
const BLACK = "#000000";
const faint = (colour) => colour + "2E";

const byId = (id) => document.getElementById(id);
const percent = (share) => `${(100 * share).toFixed(share < 0.001 ? 2 : 1)}%`;
const whole = (count) => count.toLocaleString("en");
const short = (x) => (x === null ? "" : x.toLocaleString("en", { maximumSignificantDigits: 3 }));

/** Plotly reads tags and entities in its texts. Every label passes through here on its way in. */
function plain(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

function add(parent, tag, text = "", className = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  if (className) element.className = className;
  return element;
}

/** A heading, a remark and a place to draw. */
function addCard(parent, heading) {
  const card = add(parent, "div", "", "card");
  add(card, "h3", heading);
  return { remark: add(card, "p", "", "help"), plot: add(card, "div") };
}

function line(x, y, name, color, dash = "solid", more = {}) {
  return { x, y, name, mode: "lines", line: { color, dash, width: 2 }, ...more };
}

/** The two traces that shade between `lower` and `upper`. It has a legend entry if it has a name. */
function band(x, lower, upper, colour, name = "", more = {}) {
  const edge = { x, mode: "lines", line: { width: 0 }, hoverinfo: "skip", ...more };
  return [
    { ...edge, y: lower, showlegend: false },
    { ...edge, y: upper, name, showlegend: name !== "", fill: "tonexty", fillcolor: faint(colour) },
  ];
}

function axis(title, more = {}) {
  return {
    title: { text: plain(title), standoff: 6 },
    automargin: true,
    gridcolor: "#ececec",
    zeroline: false,
    exponentformat: "e",
    minexponent: 6,
    separatethousands: true,
    ...more,
  };
}

/** An axis as Python describes it. */
function describedAxis({ title, type, tickvals, ticktext }, more = {}) {
  const ticks = tickvals ? { tickvals, ticktext: ticktext.map(plain) } : {};
  return axis(title, { type, separatethousands: false, ...ticks, ...more });
}

function draw(element, traces, height, layout) {
  const touch = matchMedia("(pointer: coarse)").matches;
  element.style.height = `${height}px`;
  const common = {
    height,
    margin: { l: 55, r: 10, t: 30, b: 40 },
    font: { family: "system-ui, sans-serif", size: 12, color: "#1a1a1a" },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    dragmode: touch ? false : "zoom", // a finger scrolls the page
    hovermode: "closest",
    hoverlabel: { namelength: -1 },
  };
  const config = { responsive: true, displayModeBar: false, typesetMath: false, showTips: true };
  Plotly.react(element, traces, { ...common, ...layout }, config);
}
