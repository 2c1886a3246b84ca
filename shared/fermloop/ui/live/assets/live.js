// Polls the run's state a few times a second, and sends the operator's actions.
import { showAlarms } from "./alarms.js";
import { $, create, formatTime, onSubmit, renderIfChanged, setOptions, setText } from "./dom.js";
import { bindLoopControls, showLoops } from "./faceplate.js";
import { bindFaultControls, showFaults } from "./faults.js";
import { bindPhaseControls, showPhase } from "./phases.js";
import { bindTrendControls, showTrends, trendQuery } from "./trends.js";

const POLL_MS = 250;
const SPEEDS = [1, 10, 60, 300, 1000, 3600];
const TONES = {
  running: "good", finished: "good", ok: "good", auto: "good", shadow: "good",
  failed: "bad", lost: "bad", hold: "bad", fallback: "bad",
};
const FINAL_STATUSES = ["finished", "stopped", "failed"];

let state = { status: "waiting" };
let selectedLoop = null;
let pollNow = () => {};
let speedSample = null;
let messageTimer;

// The token leaves the address bar, so that no screenshot or bookmark holds it.
function takeToken() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (token) sessionStorage.setItem("token", token);
  history.replaceState(null, "", location.pathname);
  pollNow();
}

function request(path, options = {}) {
  const token = encodeURIComponent(sessionStorage.getItem("token") ?? "");
  const headers = { Authorization: `Bearer ${token}` };
  return fetch(path, { ...options, headers, signal: AbortSignal.timeout(options.method ? 15000 : 6000) });
}

async function act(name, values = {}, words = "") {
  const real = !state.clock && !state.shadow;
  if (real && !confirm(`${words} on the plant?`)) return false;
  let answer;
  try {
    const response = await request(`act/${name}`, { method: "POST", body: JSON.stringify(values) });
    answer = await response.json();
  } catch {
    showMessage("No answer from the run. Check the events before you try again.", "bad");
    return false;
  }
  if (!answer.accepted) showMessage(`Refused: ${answer.message}`, "bad");
  else if (words) {
    const when = state.status === "paused" ? "the next step" : formatTime(answer.time);
    showMessage(`${words}, from ${when}.`, "good");
  }
  pollNow();
  return answer.accepted;
}

function showMessage(text, tone) {
  setText($("answer"), text, `notice ${tone}`);
  $("answer").hidden = false;
  clearTimeout(messageTimer);
  messageTimer = setTimeout(() => ($("answer").hidden = true), tone === "bad" ? 20000 : 4000);
}

function showStatus(status, banner, tone, mayAct) {
  setText($("status"), status, `pill ${TONES[status] ?? "warn"}`);
  setText($("banner"), banner, `notice ${tone}`);
  $("banner").hidden = !banner;
  for (const set of document.querySelectorAll("#clock, #phases, #faceplate, form.card > fieldset")) {
    set.disabled = !mayAct;
  }
}

function bannerFor({ status, cause, folder, clock, shadow, health }) {
  if (status === "waiting") return ["The run waits for its services.", "warn"];
  if (FINAL_STATUSES.includes(status)) {
    const how = { finished: "has finished", stopped: `was ${cause}`, failed: `failed ${cause}` };
    const where = folder ? ` Its signals, scenario and report are in ${folder}` : "";
    return [`The run ${how[status].replace(/\.$/, "")}.${where}`, TONES[status] ?? "warn"];
  }
  const unavailable = Object.keys(health).filter((role) => health[role] !== "ok");
  if (clock && unavailable.length) return [`The run waits for: ${unavailable.join(", ")}.`, "bad"];
  if (shadow) return ["Shadow: nothing done here is written to the plant.", "good"];
  return [clock ? "" : "Writing: what is done here acts on the plant.", "warn"];
}

function showClock({ time, duration, clock, status }) {
  setText($("time"), formatTime(time));
  setText($("duration"), duration ? `of ${formatTime(duration)}` : "");
  Object.assign($("progress"), { hidden: !duration, value: duration ? time / duration : 0 });
  $("clock").hidden = !clock;
  if (!clock) return;
  setText($("pause"), status === "paused" ? "Resume" : "Pause");
  const speeds = [...new Set([...SPEEDS, clock.speed || 1])].sort((a, b) => a - b);
  setOptions($("speed"), [...speeds.map((speed) => [speed, `${speed}×`]), [0, "Fastest"]]);
  if (document.activeElement !== $("speed")) $("speed").value = clock.speed;
  // Show the measured speed only if it falls short of the requested one.
  const now = performance.now();
  if (status !== "running" || speedSample?.speed !== clock.speed) speedSample = null;
  if (!speedSample) setText($("pace"), "");
  else if (now - speedSample.now > 3000) {
    const pace = ((time - speedSample.time) * 3.6e6) / (now - speedSample.now);
    const short = !clock.speed || (clock.speed > 100 && pace < 0.7 * clock.speed);
    setText($("pace"), short ? `reaches ${Number(pace.toPrecision(2))}×` : "");
    speedSample = null;
  }
  speedSample ??= { now, time, speed: clock.speed };
}

function showLists({ health, events = [] }) {
  $("services").hidden = !Object.keys(health).length;
  renderIfChanged($("health"), Object.entries(health), (entries) => entries.map(([name, word]) =>
    create("li", word === "ok" ? name : `${name}: ${word}`, {
      className: TONES[word] ?? "warn", title: word,
    })));
  $("log").hidden = !events.length;
  renderIfChanged($("events"), events, () => events.map(({ mark, at, text, waiting }) => {
    const row = create("tr");
    row.append(create("td", mark, { className: "muted" }), create("td", formatTime(at)));
    row.append(create("td", text), create("td", waiting ? "at the next step" : "", { className: "warn" }));
    return row;
  }));
}

async function refresh() {
  const query = trendQuery(selectedLoop);
  let status;
  try {
    const response = await request(`state?${query}`);
    status = response.status;
    if (response.ok) state = await response.json();
  } catch {
    status = 0;
  }
  // The page may outlive its run, and the next run at this address may have other loops.
  if (status === 404) return (selectedLoop = null);
  document.body.classList.toggle("stale", status !== 200);
  if (status !== 200) {
    $("unlock").hidden = status !== 401;
    if (status === 401) showStatus("locked", "", "", false);
    else showStatus("lost", "The run has ended or is unreachable. These values are old.", "bad", false);
    return new Promise((resolve) => setTimeout(resolve, 1000));
  }
  const ended = FINAL_STATUSES.includes(state.status);
  $("unlock").hidden = state.may_act || ended;
  showStatus(state.status, ...bannerFor(state), state.may_act && !ended);
  showLists(state);
  if (state.status === "waiting") return;
  setText($("title"), (document.title = state.title));
  setText($("conditions"), state.conditions);
  showClock(state);
  showAlarms(state.alarms);
  showPhase(state.phase);
  showLoops(state);
  showFaults(state.faults);
  $("window").disabled = $("add-trend").disabled = $("follow").disabled = ended;
  for (const tile of $("loops").children) tile.disabled = ended;
  if (ended || query === trendQuery(selectedLoop)) await showTrends(state);
}

takeToken();
addEventListener("hashchange", takeToken);
onSubmit($("unlock"), () => {
  sessionStorage.setItem("token", $("token").value.trim().split("token=").pop());
  $("token").value = "";
});
$("pause").onclick = () => act(state.status === "paused" ? "resume" : "pause");
$("step").onclick = () => act("step");
$("speed").onchange = async ({ target }) => {
  await act("set_speed", { speed: Number(target.value) });
  target.blur();
};
bindLoopControls(act, (name) => {
  selectedLoop = name;
  pollNow();
});
bindFaultControls(act);
bindPhaseControls(act);
bindTrendControls(() => pollNow());

while (!FINAL_STATUSES.includes(state.status)) {
  const pollRequested = new Promise((resolve) => (pollNow = resolve));
  await refresh();
  await Promise.race([pollRequested, new Promise((resolve) => setTimeout(resolve, POLL_MS))]);
}
