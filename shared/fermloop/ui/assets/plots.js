// Draws the figures that drawing.py describes. Their labels arrive escaped for plotly.
"use strict";

const CONFIG = {
  responsive: true,
  displaylogo: false,
  showTips: false,
  doubleClick: "reset",
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
  toImageButtonOptions: { scale: 2 },
};
const zoomGroups = new Map();

function themeValue(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

function cssColour(colour) {
  if (typeof colour === "string") return themeValue(colour);
  const palette = themeValue("palette").split(/\s+/);
  return palette[colour % palette.length];
}

function decode(text) {
  const raw = atob(text);
  const bytes = new Uint8Array(raw.length);
  for (let i = 0; i < raw.length; i++) bytes[i] = raw.charCodeAt(i);
  return new Float64Array(bytes.buffer);
}

function plotlyTrace({ colour, ...trace }, arrays) {
  const resolve = (value) => (value?.array === undefined ? value : arrays[value.array]);
  Object.assign(trace, { x: resolve(trace.x), y: resolve(trace.y) });
  if (trace.z) return { ...trace, z: trace.z.map((row) => Array.from(resolve(row))) };
  const color = cssColour(colour);
  if (trace.fill) return { ...trace, fillcolor: `${color}33` };
  return { ...trace, line: { ...trace.line, color }, marker: { ...trace.marker, color } };
}

// The shapes and labels of marks whose positions are on the axis `along`.
function markShapes(marks, along, axis, labelled) {
  const across = along === "x" ? "y" : "x";
  const color = themeValue(along === "x" ? "grey" : "red");
  const refs = { [`${along}ref`]: along, [`${across}ref`]: "paper" };
  const shapes = marks.map(({ at, until }) => ({
    ...refs, layer: "below",
    [`${along}0`]: at, [`${along}1`]: until ?? at, [`${across}0`]: 0, [`${across}1`]: 1,
    ...(until === null
      ? { type: "line", line: { color, width: 1.5, dash: "dot" } }
      : { type: "rect", fillcolor: `${color}30`, line: { color: `${color}30`, width: 1 } }),
  }));
  const named = marks.filter((mark) => labelled && mark.label);
  const place = (mark) => (axis.type === "log" ? Math.log10(mark.at) : mark.at);
  // A label that would run into an earlier one goes a line lower.
  const letter = along === "x" && axis.range ? (axis.range[1] - axis.range[0]) / 90 : 0;
  const taken = [];
  const lineOf = (mark) => {
    let line = 0;
    while (letter && line < 5 && taken[line] > place(mark)) line++;
    taken[line] = place(mark) + letter * mark.label.length;
    return line;
  };
  const annotations = named.sort((a, b) => a.at - b.at).map((mark) => ({
    ...refs, text: mark.label, hovertext: mark.note || undefined, showarrow: false,
    [along]: place(mark), [across]: 1, yshift: -13 * lineOf(mark),
    xanchor: along === "x" ? "left" : "right", yanchor: along === "x" ? "top" : "bottom",
    font: { size: 11, color: themeValue(along === "x" ? "muted" : "red") },
  }));
  return { shapes, annotations };
}

// A tinted band for each phase. The name of a narrow one stands upright.
function phaseShapes(phases, range, labelled) {
  const refs = { xref: "x", yref: "paper" };
  const [start, end] = range ?? [-Infinity, Infinity];
  const shown = phases
    .map((phase, index) => ({ ...phase, at: Math.max(phase.at, start), colour: cssColour(index) }))
    .filter(({ at, until }) => at < Math.min(until, end));
  const shapes = shown.map(({ at, until, colour }) => ({
    ...refs, type: "rect", layer: "below", x0: at, x1: until, y0: 0, y1: 1,
    fillcolor: `${colour}14`, line: { width: 0 },
  }));
  const letter = range ? (end - start) / 130 : 0;
  const annotations = shown.filter(() => labelled).map(({ at, until, label, note, colour }) => ({
    ...refs, text: label, hovertext: note, showarrow: false, font: { size: 11, color: colour },
    x: at, y: 0, xanchor: "left", yanchor: "bottom",
    textangle: until - at < letter * label.length ? -90 : 0,
  }));
  return { shapes, annotations };
}

function cellOutline([x, y]) {
  const line = { color: themeValue("red"), width: 4 };
  return { type: "rect", x0: x - 0.5, x1: x + 0.5, y0: y - 0.5, y1: y + 0.5, line };
}

function plotlyLayout(panel, stacked, first) {
  const axis = ({ title, ...given }) => ({
    gridcolor: themeValue("rule"), zerolinecolor: themeValue("rule"), linecolor: themeValue("grey"),
    showline: true, exponentformat: "e", hoverformat: ".6~g", automargin: !stacked,
    title: { ...title, font: { size: 12 }, standoff: 8 }, ...structuredClone(given),
  });
  const xaxis = axis(panel.layout.xaxis);
  const yaxis = axis(panel.layout.yaxis);
  if (panel.data.some((trace) => trace.type === "bar")) xaxis.type = "category";
  const marks = markShapes(panel.marks, "x", xaxis, first);
  const levels = markShapes(panel.levels, "y", yaxis, true);
  const phases = phaseShapes(panel.phases ?? [], xaxis.range, first);
  const outline = panel.outlined ? [cellOutline(panel.outlined)] : [];
  const showlegend = panel.data.some((trace) => trace.showlegend);
  return {
    xaxis, yaxis, showlegend,
    shapes: [...phases.shapes, ...marks.shapes, ...levels.shapes, ...outline],
    annotations: [...phases.annotations, ...marks.annotations, ...levels.annotations],
    margin: { l: 72, r: 12, t: 28, b: panel.layout.xaxis.title ? 42 : 22 },
    legend: {
      orientation: "h", x: 0, y: 1, yanchor: "bottom", bgcolor: "rgba(0,0,0,0)", traceorder: "normal",
      title: { text: panel.title && `<b>${panel.title}</b>  `, font: { size: 12 } },
    },
    font: { family: getComputedStyle(document.body).fontFamily, size: 11.5, color: themeValue("ink") },
    paper_bgcolor: themeValue("card"), plot_bgcolor: themeValue("card"),
    hovermode: stacked ? "x unified" : "closest", hoverlabel: { namelength: -1 },
    modebar: { bgcolor: themeValue("card"), color: themeValue("grey"), activecolor: themeValue("ink") },
  };
}

function panelHeight(panel, stacked) {
  return panel.height + (stacked && panel.layout.xaxis.title ? 20 : 0);
}

// One range for all plots of a stack, even if their data cover different ranges.
function dataRange(panels, arrays, along = "x") {
  const log = panels[0]?.layout[`${along}axis`].type === "log";
  let [low, high] = [Infinity, -Infinity];
  for (const trace of panels.flatMap((panel) => panel.data)) {
    for (const value of arrays[trace[along].array] ?? []) {
      if (log && value <= 0) continue;
      if (value < low) low = value;
      if (value > high) high = value;
    }
  }
  if (low < high) return log ? [Math.log10(low), Math.log10(high)] : [low, high];
}

// Over a decade or two, plotly would label every digit, and the labels run into each other.
function spaceLogTicks(panel, arrays) {
  for (const along of ["x", "y"]) {
    const axis = panel.layout[`${along}axis`];
    if (axis.type !== "log") continue;
    const [low, high] = axis.range ?? dataRange([panel], arrays, along) ?? [0, 0];
    if (high - low > 0.8 && high - low < 3.5) axis.dtick = "D2";
  }
}

// Lets the page respond between one plot and the next.
function yieldToBrowser() {
  return new Promise((resolve) => setTimeout(resolve));
}

async function applyGroupZoom(plot, group) {
  if (!group.range || String(plot.layout.xaxis.range) === String(group.range)) return;
  plot.following = true;
  await Plotly.relayout(plot, { "xaxis.range": [...group.range] });
  plot.following = false;
}

function shareZoom(plot, group) {
  const index = group.plots.push(plot) - 1;
  plot.on("plotly_relayout", async (change) => {
    if (plot.following || !Object.keys(change).some((key) => /^xaxis\.(auto)?range/.test(key))) return;
    group.range = [...plot.layout.xaxis.range];
    const distance = (other) => Math.abs(group.plots.indexOf(other) - index);
    for (const other of [...group.plots].sort((a, b) => distance(a) - distance(b))) {
      await applyGroupZoom(other, group);
      await yieldToBrowser();
    }
  });
}

async function drawFigure(element, figure) {
  const arrays = figure.arrays.map(decode);
  const key = figure.link || element;
  if (!zoomGroups.has(key)) zoomGroups.set(key, { plots: [] });
  const group = zoomGroups.get(key);
  if (figure.stack) {
    group.whole ??= figure.panels[0]?.layout.xaxis.range ?? dataRange(figure.panels, arrays);
  }
  const plots = figure.panels.map((panel) => {
    const plot = element.appendChild(document.createElement("div"));
    plot.className = "panel";
    plot.style.height = `${panelHeight(panel, figure.stack)}px`;
    return plot;
  });
  for (const [index, panel] of figure.panels.entries()) {
    if (group.whole) panel.layout.xaxis.range = group.whole;
    spaceLogTicks(panel, arrays);
    const layout = plotlyLayout(panel, figure.stack, index === 0);
    const data = panel.data.map((trace) => plotlyTrace(trace, arrays));
    await Plotly.newPlot(plots[index], data, layout, CONFIG);
    shareZoom(plots[index], group);
    await applyGroupZoom(plots[index], group);
    await yieldToBrowser();
  }
}

// A folded section has no width yet, so its figures wait until it opens.
async function drawOpenFigures() {
  const pending = "figure:not(details:not([open]) *) > script";
  for (let source; (source = document.querySelector(pending)); ) {
    const element = source.parentElement;
    source.remove();
    await drawFigure(element, JSON.parse(source.textContent));
  }
  document.body.dataset.drawn = "true";
}

addEventListener("hashchange", () => document.querySelector("details:target")?.setAttribute("open", ""));

let drawing = drawOpenFigures();
document.addEventListener("toggle", () => (drawing = drawing.then(drawOpenFigures)), true);
