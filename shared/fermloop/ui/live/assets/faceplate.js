// A small faceplate for each loop, and the full one, with its tuning, for the selected loop.
import { $, create, formatNumber, onSubmit, renderIfChanged, setText } from "./dom.js";

const MODE_TONES = { auto: "good", manual: "warn", hold: "bad", fallback: "bad" };
const extremes = new Map();
// Actions go to the loop that is on display, which lags behind a click until the next poll.
let loop = null;
let severalLoops = false;
let actOnLoop;

export function bindLoopControls(act, selectLoop) {
  actOnLoop = (name, values, words) =>
    act(name, { ...values, loop }, severalLoops ? `${loop}: ${words}` : words);
  $("loops").onclick = ({ target }) => {
    const tile = target.closest(".tile");
    if (tile) selectLoop(tile.value);
  };
  bindEntry($("sp-form"), "set_setpoint", "SP");
  bindEntry($("mv-form"), "set_output", "MV");
  $("manual").onclick = () => actOnLoop("manual", {}, "Go to manual");
  $("auto").onclick = () => actOnLoop("auto", {}, "Go to auto");
  $("tuning").oninput = ({ target }) => target.classList.add("edited");
  onSubmit($("tuning"), async () => {
    const edited = [...$("tuning").querySelectorAll(".edited")];
    const pairs = edited.filter((input) => input.value).map((i) => [i.name, i.valueAsNumber]);
    const words = `Set ${pairs.map((pair) => pair.join(" to ")).join(", ")}`;
    const parameters = Object.fromEntries(pairs);
    if (!pairs.length || (await actOnLoop("retune", { parameters }, words))) {
      for (const input of edited) input.classList.remove("edited");
    }
  });
}

function bindEntry(form, action, label, values = {}) {
  const input = form.querySelector("input");
  onSubmit(form, async () => {
    const value = input.valueAsNumber;
    if (await actOnLoop(action, { ...values, value }, `Set ${label} to ${value}`)) input.value = "";
  });
}

export function showLoops({ loops, faceplate, by_hand, tuning, time }) {
  severalLoops = loops.length > 1;
  if (faceplate && faceplate.name !== loop) {
    loop = faceplate.name;
    // A value that was typed for one loop must not be sent to another.
    for (const input of $("faceplate").querySelectorAll("input")) input.value = "";
  }
  showTiles(loops, time > 0);
  $("faceplate").hidden = !faceplate;
  if (faceplate) showFaceplate(faceplate, by_hand, time > 0);
  showTuning(tuning);
  setText($("trends-title"), severalLoops ? `Trends of ${loop}` : "Trends");
}

function showValue(element, reading, started) {
  const bad = reading?.value === null && started;
  const text = reading?.value == null ? "–" : formatNumber(reading.value);
  setText(element, bad ? "bad" : text, bad ? "bad" : "");
}

function showTiles(loops, started) {
  $("loops").hidden = !severalLoops;
  renderIfChanged($("loops"), loops.map(({ name }) => name), (names) =>
    names.map(() => $("loop-tile").content.firstElementChild.cloneNode(true)));
  for (const [index, { name, mode, tracking, pv, sp, mv }] of loops.entries()) {
    const tile = $("loops").children[index];
    const field = (key) => tile.querySelector(`[data-${key}]`);
    tile.value = tile.title = name;
    tile.setAttribute("aria-current", name === loop);
    setText(field("name"), name);
    if (tracking && mode === "auto") setText(field("mode"), tracking.state, "pill muted");
    else setText(field("mode"), mode, `pill ${MODE_TONES[mode] ?? ""}`);
    for (const [key, reading] of Object.entries({ pv, sp, mv })) {
      showValue(field(key), reading, started);
    }
  }
}

function showFaceplate(faceplate, manual, started) {
  const { name, law, mode, tracking, follows, pv, sp, mv, delivered } = faceplate;
  setText($("law"), name === "controller" ? `Controller ${law}` : `${name} · ${law}`);
  setText($("mode"), mode, `pill ${MODE_TONES[mode] ?? ""}`);
  $("tracking").hidden = !tracking;
  setText($("tracking"), tracking?.text ?? "");
  setText($("pv-name"), pv?.name ?? "");
  for (const [id, reading] of Object.entries({ pv, sp, mv })) {
    showValue($(id), reading, started);
    setText($(`${id}-unit`), reading?.unit ?? "");
  }
  $("sp-form").hidden = !sp;
  $("sp-entry").hidden = Boolean(follows);
  $("sp-source").hidden = !follows;
  setText($("sp-source"), `from ${follows}`);
  showFurtherOutputs(faceplate.further_outputs, started);
  for (const entry of $("faceplate").querySelectorAll("fieldset")) entry.disabled = !manual;
  $("manual").setAttribute("aria-pressed", manual);
  $("auto").setAttribute("aria-pressed", !manual);
  showGauge("pv-gauge", pv, sp);
  showGauge("mv-gauge", mv, delivered);
  showActuators(faceplate.actuators, started);
}

// Builds a row for each reading, and keeps the rows' values up to date.
function showReadings(container, readings, started, buildRow) {
  renderIfChanged(container, readings.map(({ name }) => name), () => readings.map(buildRow));
  container.querySelectorAll("output").forEach((output, index) => {
    showValue(output, readings[index], started);
  });
}

function showFurtherOutputs(readings, started) {
  showReadings($("further-outputs"), readings, started, ({ name, unit }) => {
    const form = create("form", "", { className: "reading" });
    const entry = $("mv-entry").cloneNode(true);
    for (const element of [entry, entry.firstChild]) element.removeAttribute("id");
    entry.firstChild.ariaLabel = `Manual value of ${name}`;
    form.append(create("b", name), entry, create("output"), create("span", unit));
    bindEntry(form, "set_output", name, { output: name.slice(loop.length + 1) });
    return form;
  });
}

function showActuators(readings, started) {
  showReadings($("actuators"), readings, started, ({ name, unit }) => {
    const row = create("div", "", { className: "row" });
    row.append(create("span", name), create("output"), create("span", unit));
    return row;
  });
}

// Where a signal has no limit, the gauge ends at a round number beyond all its values so far.
function showGauge(id, reading, pointer) {
  const key = `${loop} ${id}`;
  const values = [0, reading?.value ?? 0, pointer?.value ?? 0, ...(extremes.get(key) ?? [])];
  extremes.set(key, [Math.min(...values), Math.max(...values)]);
  const [least, most] = extremes.get(key).map((value) => {
    const power = 10 ** Math.floor(Math.log10(Math.abs(value) || 1));
    const round = [0, 1, 2, 5, 10, 20].find((n) => n * power >= 1.05 * Math.abs(value));
    return Number((Math.sign(value) * round * power).toPrecision(1));
  });
  const [low, high] = [reading?.low ?? least, reading?.high ?? most];
  const share = (value) => `${100 * Math.min(Math.max((value - low) / (high - low || 1), 0), 1)}%`;
  const [bar, mark, from, to] = $(id).children;
  bar.style.width = share(reading?.value ?? low);
  mark.hidden = pointer?.value == null;
  mark.style.left = share(pointer?.value ?? low);
  [from.textContent, to.textContent] = [low, high];
}

function showTuning(tuning) {
  $("tuning").hidden = !tuning.length;
  $("more").hidden = tuning.every((one) => one.stated);
  for (const [id, stated] of [["stated", true], ["defaults", false]]) {
    const parameters = tuning.filter((one) => one.stated === stated);
    const names = parameters.map((one) => one.name);
    renderIfChanged($(id), [loop, names], () => names.map((name) => {
      const label = create("label", name);
      label.append(create("input", "", { name, type: "number", step: "any" }));
      return label;
    }));
    $(id).querySelectorAll("input").forEach((input, index) => {
      const text = String(parameters[index].value);
      if (!stated) input.placeholder = text;
      else if (!input.classList.contains("edited") && input.value !== text) input.value = text;
    });
  }
}
