// The loop's faceplate, its tuning, and the faults.
import { $, formatNumber, renderIfChanged, create, setOptions, setText } from "./dom.js";

const MODE_TONES = { auto: "good", manual: "warn", hold: "bad", fallback: "bad" };
const FAULT_LABELS = {
  set: "set to", scale: "scale by", add: "offset by", spike: "spike of",
  dead_band: "dead band of", bad_quality: "bad quality",
};
const seen = { "pv-gauge": [0, 0], "mv-gauge": [0, 0] };
let faults = null;

export function bindLoopControls(act) {
  const onSubmit = (id, send) => ($(id).onsubmit = (event) => {
    event.preventDefault();
    send();
  });
  for (const [name, action] of [["sp", "set_setpoint"], ["mv", "set_output"]]) {
    const input = $(`${name}-new`);
    onSubmit(`${name}-form`, async () => {
      const value = input.valueAsNumber;
      if (await act(action, { value }, `Set ${name.toUpperCase()} to ${value}`)) input.value = "";
    });
  }
  $("manual").onclick = () => act("manual", {}, "Go to manual");
  $("auto").onclick = () => act("auto", {}, "Go to auto");
  $("tuning").oninput = ({ target }) => target.classList.add("edited");
  onSubmit("tuning", async () => {
    const edited = [...$("tuning").querySelectorAll(".edited")];
    const pairs = edited.filter((input) => input.value).map((i) => [i.name, i.valueAsNumber]);
    const words = `Set ${pairs.map((pair) => pair.join(" to ")).join(", ")}`;
    if (!pairs.length || (await act("retune", { parameters: Object.fromEntries(pairs) }, words))) {
      for (const input of edited) input.classList.remove("edited");
    }
  });
  $("fault").onchange = () => showFaults(faults);
  onSubmit("fault", () => {
    const [kind, target, duration] = ["kind", "target", "duration"].map(
      (name) => $(`fault-${name}`).value.trim(),
    );
    const size = $("fault-size").disabled ? null : $("fault-size").valueAsNumber;
    act("inject_fault", { kind, target, size, duration }, `Fault on ${target}`);
  });
}

export function showLoop({ faceplate, by_hand, tuning, faults }, started) {
  $("faceplate").hidden = !faceplate;
  if (faceplate) showFaceplate(faceplate, by_hand, started);
  showTuning(tuning);
  showFaults(faults);
}

function showFaceplate({ law, mode, pv, sp, mv, delivered }, manual, started) {
  setText("law", `Controller ${law}`);
  setText("mode", mode, `pill ${MODE_TONES[mode] ?? ""}`);
  setText("pv-name", pv?.name ?? "");
  for (const [id, reading] of Object.entries({ pv, sp, mv })) {
    const bad = reading?.value === null && started;
    setText(id, bad ? "bad" : reading?.value == null ? "–" : formatNumber(reading.value), bad ? "bad" : "");
    setText(`${id}-unit`, reading?.unit ?? "");
  }
  $("sp-form").hidden = !sp;
  $("by-hand").disabled = !manual;
  $("manual").setAttribute("aria-pressed", manual);
  $("auto").setAttribute("aria-pressed", !manual);
  showGauge("pv-gauge", pv, sp);
  showGauge("mv-gauge", mv, delivered);
}

// An end that the signal does not state is a round number beyond all values so far.
function showGauge(id, reading, pointer) {
  const values = [reading?.value ?? 0, pointer?.value ?? 0, ...seen[id]];
  seen[id] = [Math.min(...values), Math.max(...values)];
  const [least, most] = seen[id].map((value) => {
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
    const ours = tuning.filter((one) => one.stated === stated);
    renderIfChanged($(id), ours.map((one) => one.name), (names) => names.map((name) => {
      const label = create("label", name);
      label.append(create("input", "", { name, type: "number", step: "any" }));
      return label;
    }));
    $(id).querySelectorAll("input").forEach((input, index) => {
      const text = String(ours[index].value);
      if (!stated) input.placeholder = text;
      else if (!input.classList.contains("edited") && input.value !== text) input.value = text;
    });
  }
}

function showFaults(given) {
  faults = given;
  const targets = Object.keys(faults?.targets ?? {});
  $("fault").hidden = !targets.length;
  if (!targets.length) return;
  setOptions($("fault-target"), targets.map((name) => [name, name]));
  const first = !$("fault-kind").value;
  const kinds = faults.targets[$("fault-target").value];
  setOptions($("fault-kind"), kinds.map((kind) => [kind, FAULT_LABELS[kind] ?? kind]));
  if (first) $("fault-kind").value = "scale";
  $("fault-size").disabled = faults.sizeless.includes($("fault-kind").value);
}
