// The active alarms at the top of the page, and the list of all below the trends.
import { $, create, formatTime, renderIfChanged } from "./dom.js";

export function showAlarms(alarms) {
  const active = alarms.filter((alarm) => alarm.cleared_h === null);
  $("active-alarms").hidden = !active.length;
  renderIfChanged($("active-alarms"), active, () => active.map(({ name, text, time_h }) => {
    const item = create("li");
    item.append(create("b", `Alarm ${name}`), ` since ${formatTime(time_h)}: ${text}`);
    return item;
  }));
  $("alarm-log").hidden = !alarms.length;
  renderIfChanged($("alarms"), alarms, () => alarms.map(({ name, text, time_h, cleared_h }) => {
    const row = create("tr");
    const state = cleared_h === null
      ? create("td", "active", { className: "bad" })
      : create("td", `cleared at ${formatTime(cleared_h)}`, { className: "muted" });
    row.append(create("td", name), create("td", formatTime(time_h)), create("td", text), state);
    return row;
  }));
}
