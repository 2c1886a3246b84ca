// The sequence of phases, and the button that moves on to the next.
import { $, create, formatTime, renderIfChanged, setText } from "./dom.js";

// The request names its phase, so that a late or repeated click cannot skip another.
let next;

export function bindPhaseControls(act) {
  $("advance").onclick = ({ detail: clicks }) =>
    clicks > 1 || act("advance_phase", { phase: next }, `Phase ${next}`);
}

export function showPhase(phase) {
  $("phases").hidden = !phase;
  if (!phase) return;
  const { names, index, hours, ends } = phase;
  renderIfChanged($("phase-names"), [names, index], () => names.map((name, other) =>
    create("li", name, other === index ? { className: "pill good", ariaCurrent: "step" } : {})));
  setText($("phase-end"), [`${formatTime(hours)} so far`, ends].filter(Boolean).join(" · "));
  next = names[index + 1];
  $("advance").hidden = !next;
  setText($("advance"), `Advance to ${next}`);
}
