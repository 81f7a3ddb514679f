// Draws the charts that reports/_charts.py describes, at the chosen point of a sweep.
"use strict";

const page = JSON.parse(document.getElementById("data").textContent);
const keys = page.keys ?? [];
const byId = (id) => document.getElementById(id);
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#7b1045"];
const OPTIONS = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
};
const STYLES = {
  line: { mode: "lines" },
  dashed: { mode: "lines", line: { dash: "dash" } },
  points: { mode: "markers", marker: { size: 5 } },
  marked: { mode: "lines+markers", marker: { size: 4 } },
  best: { mode: "markers", marker: { size: 12, symbol: "diamond-open", line: { width: 2 } } },
  area: { mode: "lines", stackgroup: "shares", line: { width: 0.5 } },
  bars: { type: "bar", orientation: "h", texttemplate: "%{x:.4~g}", textposition: "outside", cliponaxis: false },
};
const LOG_DECADES = 12; // the most that a logarithmic axis shows at first
const FAINT = 1e-3; // of the peak: a chart that zooms leaves out what is fainter at its ends

// Plotly reads a few HTML tags in its labels, and users' text must stay text.
function literal(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

// The part of an array (see reports/_arrays.py) that belongs to a point, given by its position along each key.
function at(array, point) {
  if (!array.values) {
    const bytes = array.labels ? null : Uint8Array.from(atob(array.data), (letter) => letter.charCodeAt(0));
    array.values = array.labels?.map(literal) ?? new (array.bytes === 4 ? Float32Array : Float64Array)(bytes.buffer);
  }
  const length = array.shape.slice(array.keys.length).reduce((product, size) => product * size, 1);
  const start = length * array.keys.reduce((place, key, axis) => place * array.shape[axis] + point[key], 0);
  return Array.from(array.values.slice(start, start + length));
}

function extent(values) {
  return values.reduce(([low, high], each) => [Math.min(low, each), Math.max(high, each)], [Infinity, -Infinity]);
}

function axis(label, more) {
  const style = { automargin: true, exponentformat: "e", hoverformat: ".6~g", showline: true, linecolor: "#999" };
  return { title: { text: literal(label), standoff: 8 }, zerolinecolor: "#bbb", ...style, ...more };
}

function layoutOf(xLabel, yLabel, count) {
  return {
    xaxis: axis(xLabel),
    yaxis: axis(yLabel),
    colorway: COLOURS,
    margin: { l: 60, r: 40, t: 24, b: 40 },
    showlegend: count > 1,
    legend: { orientation: "h", yref: "container", y: 0, yanchor: "bottom", traceorder: "normal" },
    hoverlabel: { namelength: -1 },
    hovermode: "closest",
  };
}

function mapTrace(chart, series, point) {
  const [x, y, flat] = [series.x, series.y, series.z].map((array) => at(array, point));
  const rows = (values) => y.map((_, row) => values.slice(row * x.length, (row + 1) * x.length));
  const trace = { type: "heatmap", x, y, z: rows(flat), customdata: rows(flat), colorscale: "Viridis", hoverongaps: false };
  trace.hovertemplate = "%{x}, %{y}: %{customdata:.4~g}<extra></extra>";
  trace.colorbar = { title: { text: literal(series.name), side: "right" }, thickness: 14, exponentformat: "e" };
  if (chart.scale === "signed") {
    const shade = (value) => Math.sign(value) * Math.log10(1 + Math.abs(value) / chart.floor);
    const top = 10 ** Math.floor(Math.log10(chart.floor * 1e5));
    const ticks = [-top, -top / 100, 0, top / 100, top];
    const colorscale = [[0, "#053061"], [0.25, "#6aacd0"], [0.5, "#f7f7f7"], [0.75, "#e58368"], [1, "#67001f"]];
    Object.assign(trace, { z: rows(flat.map(shade)), zmin: -5, zmax: 5, colorscale });
    Object.assign(trace.colorbar, { tickvals: ticks.map(shade), ticktext: ticks.map((each) => (each ? each.toExponential(0) : "0")) });
  }
  return trace;
}

function traceOf(chart, series, point) {
  if (series.style === "map") return mapTrace(chart, series, point);
  const trace = { name: literal(series.name), x: at(series.x, point), y: at(series.y, point), ...structuredClone(STYLES[series.style]) };
  if (trace.mode === "lines" && trace.x.length === 1) trace.mode = "markers";
  if (series.error) {
    const array = at(series.error, point).map((each) => (Number.isFinite(each) ? each : 0));
    trace[series.style === "bars" ? "error_x" : "error_y"] = { array, thickness: 1, width: 0 };
    if (series.style === "bars") trace.textposition = "none";
  }
  return trace;
}

// The values decide between a logarithmic axis and one from zero, and which part of x is worth showing.
function fitAxes(chart, traces, layout) {
  const [least, most] = extent(traces.flatMap((trace) => trace.y).filter((each) => each > 0));
  const isLog = chart.scale === "wide" && most > 10 * least;
  const floor = most * (isLog ? 10 ** -(chart.zooms ? LOG_DECADES / 2 : LOG_DECADES) : FAINT);
  if (isLog) Object.assign(layout.yaxis, { type: "log", range: [Math.max(least, floor) / 2, 2 * most].map(Math.log10) });
  else if (chart.scale !== "linear") layout.yaxis.rangemode = "tozero";
  if (chart.log_x) layout.xaxis.type = "log";
  if (chart.zooms) {
    const peak = extent(traces.flatMap((trace) => trace.y).filter(Number.isFinite).map(Math.abs))[1];
    const inside = traces.flatMap((trace) => trace.x.filter((_, place) => Math.abs(trace.y[place]) > (isLog ? floor : peak * FAINT)));
    const [low, high] = extent(inside);
    if (high > low) layout.xaxis.range = [low - 0.02 * (high - low), high + 0.02 * (high - low)];
  }
}

function draw(chart, point) {
  const traces = chart.series.map((series) => traceOf(chart, series, point));
  const layout = layoutOf(chart.x_label, chart.y_label, traces.length);
  const first = chart.series[0];
  if (first.x.labels) layout.xaxis.type = "category";
  if (first.y.labels) layout.yaxis.type = "category";
  if (first.style === "bars" || chart.scale === "signed") layout.yaxis.autorange = "reversed";
  if (chart.to_scale) {
    Object.assign(layout.yaxis, { scaleanchor: "x", constrain: "domain" });
    layout.xaxis.constrain = "domain";
  }
  if (first.style !== "bars" && first.style !== "map") {
    fitAxes(chart, traces, layout);
    Object.assign(layout, { hovermode: "x unified", showlegend: traces.length > 1 || ["top", "bottom", "edges"].includes(first.name) });
  }
  if (chart.band) {
    const [x0, x1] = chart.band;
    layout.shapes = [{ type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, fillcolor: COLOURS[2], opacity: 0.15, line: { width: 0 } }];
  }
  return Plotly.react(chart.element, traces, layout, OPTIONS);
}

function addFigures(charts, holder) {
  for (const chart of charts) {
    const figure = holder.appendChild(document.createElement("figure"));
    figure.appendChild(document.createElement("figcaption")).textContent = chart.title;
    chart.element = Object.assign(figure.appendChild(document.createElement("div")), { className: "plot" });
    Object.assign(figure.appendChild(document.createElement("div")), { className: "quiet", textContent: chart.remark });
  }
}

function numberText(value, digits = 6) {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? "–" : "infinite";
  const rounded = Number(value.toPrecision(digits));
  return rounded && (Math.abs(rounded) < 1e-4 || Math.abs(rounded) >= 1e6) ? rounded.toExponential() : String(rounded);
}

function chosenPoint() {
  return keys.map((key, place) => key.order[byId(`key-${place}`).value]);
}

function showNumbers(point) {
  const error = page.error === null ? NaN : at(page.numbers[page.error].values, point)[0];
  document.querySelectorAll("#numbers tbody tr").forEach((row, place) => {
    row.querySelector(".value").textContent = numberText(at(page.numbers[place].values, point)[0]);
    row.querySelector(".error").textContent = "bounded" in row.dataset && error >= 0 ? `± ${numberText(error, 2)}` : "";
  });
  keys.forEach((key, place) => {
    if (key.slider) byId(`key-${place}`).nextElementSibling.textContent = key.labels[point[place]];
  });
  byId("reason").textContent = page.reasons[at(page.reason, point)[0]];
}

// One number along one key, with the other keys as chosen.
function drawOverview(point) {
  const [number, along] = [page.numbers[byId("quantity").value], Number(byId("against").value)];
  const key = keys[along];
  const xOf = (place) => (key.values ? key.values[place] : literal(key.ticks[place]));
  const yOf = (place) => at(number.values, point.map((each, other) => (other === along ? place : each)))[0];
  const style = !key.values ? STYLES.points : key.order.length > 50 ? STYLES.line : STYLES.marked;
  const traces = [
    { name: "", x: key.order.map(xOf), y: key.order.map(yOf), ...structuredClone(style) },
    { name: "chosen", x: [xOf(point[along])], y: [yOf(point[along])], ...structuredClone(STYLES.best) },
  ];
  const layout = layoutOf(key.label, number.label, 1);
  layout.xaxis.type = !key.values ? "category" : key.log ? "log" : "linear";
  const [least, most] = extent(traces[0].y.filter(Number.isFinite));
  if (least > 0 && most > 300 * least) layout.yaxis.type = "log";
  else if (most - least < 1e-9 * Math.abs(most)) layout.yaxis.rangemode = "tozero"; // rounding is no structure
  return Plotly.react("overview", traces, layout, OPTIONS);
}

// The position, among the points whose curves were kept, of the one nearest to the chosen point.
function nearestKept(point) {
  const nearest = keys.map((key, place) => {
    const measure = (position) => (key.values ? key.values[position] : position);
    const distances = page.kept[place].map((position) => Math.abs(measure(position) - measure(point[place])));
    return distances.indexOf(extent(distances)[0]);
  });
  const places = keys.map((key, place) => `${key.name} = ${key.labels[page.kept[place][nearest[place]]]}`);
  const isExact = nearest.every((each, place) => page.kept[place][each] === point[place]);
  byId("nearest").textContent = isExact || !page.charts.length ? "" : `The figures below are those of the nearest point kept: ${places.join(", ")}.`;
  return nearest;
}

let frame = 0;

// The numbers follow a slider at once. The figures are slower, and follow once in each frame.
function update() {
  const point = chosenPoint();
  if (keys.length) showNumbers(point);
  const nearest = keys.length ? nearestKept(point) : [];
  delete document.body.dataset.drawn;
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(async () => {
    await Promise.all([byId("overview") && drawOverview(point), ...page.charts.map((chart) => draw(chart, nearest))]);
    document.body.dataset.drawn = "true";
  });
}

addFigures(page.inputs, byId("inputs"));
addFigures(page.charts, byId("charts"));
page.inputs.forEach((chart) => draw(chart, []));
keys.forEach((key, place) => {
  byId(`key-${place}`).value = key.values ? key.order.length >> 1 : 0;
});
if (byId("overview")) {
  const rank = keys.map((key) => key.order.length * (key.values ? 1000 : 1));
  byId("against").value = rank.indexOf(Math.max(...rank));
  byId("quantity").value = page.first;
}
document.addEventListener("input", update);
update();
