// The trends, drawn with traceOf, layoutOf and decode from plots.js.
import { $, make, offer } from "./dom.js";

let zoom = null;
let chosen = null;
let drawn = "";
let dragging = false;

export function trendQuery() {
  const hours = $("window").value;
  const query = new URLSearchParams(zoom ? { hours: zoom[1] - zoom[0], end: zoom[1] } : { hours });
  for (const index of chosen ?? []) query.append("trend", index);
  return String(query);
}

export function operateTrends(refresh) {
  const look = (range) => {
    zoom = range;
    $("follow").hidden = !range;
    refresh();
  };
  $("window").onchange = $("follow").onclick = () => look(null);
  $("add-trend").onchange = ({ target }) => {
    if (!chosen.delete(Number(target.value))) chosen.add(Number(target.value));
    target.value = "";
    refresh();
  };
  $("plots").addEventListener("look", ({ detail }) => look(detail));
  $("plots").addEventListener("pointerdown", () => (dragging = true), true);
  for (const name of ["pointerup", "pointercancel"]) {
    addEventListener(name, () => (dragging = false), true);
  }
}

export async function showTrends({ trends, figure }) {
  chosen ??= new Set(trends.some((trend) => trend.own) ? [] : [0, 1, 2]);
  const others = [...trends.entries()].filter(([, trend]) => !trend.own);
  offer($("add-trend"), [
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
    const plot = fresh ? plots.appendChild(make("div")) : plots.children[index];
    const layout = layoutOf(panel, true, index === 0);
    layout.height = heightOf(panel, true);
    plot.style.height = `${layout.height}px`;
    layout.yaxis.fixedrange = true;
    // A line that was hidden in the legend stays hidden.
    layout.legend.uirevision = panel.title;
    const data = panel.data.map((trace) => traceOf(trace, arrays));
    await Plotly.react(plot, data, layout, { ...CONFIG, displayModeBar: false, doubleClick: false });
    if (fresh) followZoom(plot);
  }
}

function followZoom(plot) {
  const look = (detail) => $("plots").dispatchEvent(new CustomEvent("look", { detail }));
  plot.on("plotly_doubleclick", () => look(null));
  plot.on("plotly_relayout", (change) => {
    const range = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
    if (range[0] < range[1]) look(range);
  });
}
