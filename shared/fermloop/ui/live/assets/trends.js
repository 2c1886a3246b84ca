// The trends, drawn with plotlyTrace, plotlyLayout and decode from plots.js.
import { $, create, setOptions } from "./dom.js";

let zoom = null;
let chosen = null;
let drawn = "";
let dragging = false;

export function trendQuery(loop) {
  const hours = $("window").value;
  const query = new URLSearchParams(zoom ? { hours: zoom[1] - zoom[0], end: zoom[1] } : { hours });
  for (const index of chosen ?? []) query.append("trend", index);
  if (loop) query.set("loop", loop);
  return String(query);
}

export function bindTrendControls(refresh) {
  const setZoom = (range) => {
    zoom = range;
    $("follow").hidden = !range;
    refresh();
  };
  $("window").onchange = $("follow").onclick = () => setZoom(null);
  $("add-trend").onchange = ({ target }) => {
    if (!chosen.delete(Number(target.value))) chosen.add(Number(target.value));
    target.value = "";
    refresh();
  };
  $("plots").addEventListener("zoom", ({ detail }) => setZoom(detail));
  $("plots").addEventListener("pointerdown", () => (dragging = true), true);
  for (const name of ["pointerup", "pointercancel"]) {
    addEventListener(name, () => (dragging = false), true);
  }
}

export async function showTrends({ trends, figure }) {
  chosen ??= new Set(trends.some((trend) => trend.own) ? [] : [0, 1, 2]);
  const others = [...trends.entries()].filter(([, trend]) => !trend.own);
  setOptions($("add-trend"), [
    ["", "More trends"],
    ...others.map(([index, { name }]) => [index, `${chosen.has(index) ? "✓ " : ""}${name}`]),
  ]);
  $("trends").hidden = false;
  const key = JSON.stringify(figure);
  if (dragging || key === drawn) return;
  drawn = key;
  const plots = $("plots");
  const arrays = figure.arrays.map(decode);
  while (plots.children.length > figure.panels.length) {
    Plotly.purge(plots.lastChild);
    plots.lastChild.remove();
  }
  for (const [index, panel] of figure.panels.entries()) {
    const fresh = index >= plots.children.length;
    const plot = fresh ? plots.appendChild(create("div")) : plots.children[index];
    const layout = plotlyLayout(panel, true, index === 0);
    layout.height = panelHeight(panel, true);
    plot.style.height = `${layout.height}px`;
    layout.yaxis.fixedrange = true;
    // A line that was hidden in the legend stays hidden.
    layout.legend.uirevision = panel.title;
    const data = panel.data.map((trace) => plotlyTrace(trace, arrays));
    await Plotly.react(plot, data, layout, { ...CONFIG, displayModeBar: false, doubleClick: false });
    if (fresh) followZoom(plot);
  }
}

function followZoom(plot) {
  const setZoom = (detail) => $("plots").dispatchEvent(new CustomEvent("zoom", { detail }));
  plot.on("plotly_doubleclick", () => setZoom(null));
  plot.on("plotly_relayout", (change) => {
    const range = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
    if (range[0] < range[1]) setZoom(range);
  });
}
