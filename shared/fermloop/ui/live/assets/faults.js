// The form that injects faults.
import { $, onSubmit, setOptions } from "./dom.js";

const FAULT_LABELS = {
  set: "set to", scale: "scale by", add: "offset by", spike: "spike of",
  dead_band: "dead band of", bad_quality: "bad quality",
};
let faults = null;

export function bindFaultControls(act) {
  $("fault").onchange = () => showFaults(faults);
  onSubmit($("fault"), () => {
    const [kind, target, duration] = ["kind", "target", "duration"].map(
      (name) => $(`fault-${name}`).value.trim(),
    );
    const size = $("fault-size").disabled ? null : $("fault-size").valueAsNumber;
    act("inject_fault", { kind, target, size, duration }, `Fault on ${target}`);
  });
}

export function showFaults(given) {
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
