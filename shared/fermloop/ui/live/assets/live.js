// Asks for the run's state a few times a second, and sends the operator's actions.
import { $, clockTime, fill, make, offer, say } from "./dom.js";
import { operateLoop, showLoop } from "./faceplate.js";
import { operateTrends, showTrends, trendQuery } from "./trends.js";

const PAUSE_MS = 250;
const SPEEDS = [1, 10, 60, 300, 1000, 3600];
const TONES = {
  running: "good", finished: "good", ok: "good", auto: "good", shadow: "good",
  failed: "bad", lost: "bad", hold: "bad", fallback: "bad",
};
const ENDS = ["finished", "stopped", "failed"];

let state = { status: "waiting" };
let wake = () => {};
let paceFrom = null;
let answerTimer;

// The token leaves the address bar, so that no screenshot or bookmark holds it.
function takeToken() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (token) sessionStorage.setItem("token", token);
  history.replaceState(null, "", location.pathname);
  wake();
}

function ask(path, options = {}) {
  const token = encodeURIComponent(sessionStorage.getItem("token") ?? "");
  const headers = { Authorization: `Bearer ${token}` };
  return fetch(path, { ...options, headers, signal: AbortSignal.timeout(options.method ? 15000 : 6000) });
}

async function act(name, values = {}, words = "") {
  const real = !state.clock && !state.shadow;
  if (real && !confirm(`${words} on the plant?`)) return false;
  let answer;
  try {
    const response = await ask(`act/${name}`, { method: "POST", body: JSON.stringify(values) });
    answer = await response.json();
  } catch {
    tell("No answer from the run. Check the events before you try again.", "bad");
    return false;
  }
  if (!answer.accepted) tell(`Refused: ${answer.message}`, "bad");
  else if (words) {
    const when = state.status === "paused" ? "the next step" : clockTime(answer.time);
    tell(`${words}, from ${when}.`, "good");
  }
  wake();
  return answer.accepted;
}

function tell(text, tone) {
  say("answer", text, `notice ${tone}`);
  $("answer").hidden = false;
  clearTimeout(answerTimer);
  answerTimer = setTimeout(() => ($("answer").hidden = true), tone === "bad" ? 20000 : 4000);
}

function showStatus(status, banner, tone, mayAct) {
  say("status", status, `pill ${TONES[status] ?? "warn"}`);
  say("banner", banner, `notice ${tone}`);
  $("banner").hidden = !banner;
  for (const set of document.querySelectorAll("#clock, #faceplate, form.card > fieldset")) {
    set.disabled = !mayAct;
  }
}

function bannerOf({ status, cause, folder, clock, shadow, health }) {
  if (status === "waiting") return ["The run waits for its services.", "warn"];
  if (ENDS.includes(status)) {
    const how = { finished: "has finished", stopped: `was ${cause}`, failed: `failed ${cause}` };
    const where = folder ? ` Its signals, scenario and report are in ${folder}` : "";
    return [`The run ${how[status].replace(/\.$/, "")}.${where}`, TONES[status] ?? "warn"];
  }
  const away = Object.keys(health).filter((role) => health[role] !== "ok");
  if (clock && away.length) return [`The run waits for the ${away.join(" and the ")}.`, "bad"];
  if (shadow) return ["Shadow: nothing done here is written to the plant.", "good"];
  return [clock ? "" : "Writing: what is done here acts on the plant.", "warn"];
}

function showClock({ time, duration, clock, status }) {
  say("time", clockTime(time));
  say("duration", duration ? `of ${clockTime(duration)}` : "");
  Object.assign($("progress"), { hidden: !duration, value: duration ? time / duration : 0 });
  $("clock").hidden = !clock;
  if (!clock) return;
  say("pause", status === "paused" ? "Resume" : "Pause");
  const speeds = [...new Set([...SPEEDS, clock.speed || 1])].sort((a, b) => a - b);
  offer($("speed"), [...speeds.map((speed) => [speed, `${speed}×`]), [0, "Fastest"]]);
  if (document.activeElement !== $("speed")) $("speed").value = clock.speed;
  // The speed that is reached is worth a word only where it is not the one asked for.
  const now = performance.now();
  if (status !== "running" || paceFrom?.speed !== clock.speed) paceFrom = null;
  if (!paceFrom) say("pace", "");
  else if (now - paceFrom.now > 3000) {
    const pace = ((time - paceFrom.time) * 3.6e6) / (now - paceFrom.now);
    const short = !clock.speed || (clock.speed > 100 && pace < 0.7 * clock.speed);
    say("pace", short ? `reaches ${Number(pace.toPrecision(2))}×` : "");
    paceFrom = null;
  }
  paceFrom ??= { now, time, speed: clock.speed };
}

function showLists({ health, events = [] }) {
  $("services").hidden = !Object.keys(health).length;
  fill($("health"), Object.entries(health), (entries) => entries.map(([name, word]) =>
    make("li", word === "ok" ? name : `${name}: ${word}`, {
      className: TONES[word] ?? "warn", title: word,
    })));
  $("log").hidden = !events.length;
  fill($("events"), events, () => events.map(({ mark, at, text, waiting }) => {
    const row = make("tr");
    row.append(make("td", mark, { className: "muted" }), make("td", clockTime(at)), make("td", text));
    row.append(make("td", waiting ? "at the next step" : "", { className: "warn" }));
    return row;
  }));
}

async function refresh() {
  const query = trendQuery();
  let status;
  try {
    const response = await ask(`state?${query}`);
    status = response.status;
    if (response.ok) state = await response.json();
  } catch {
    status = 0;
  }
  document.body.classList.toggle("stale", status !== 200);
  if (status !== 200) {
    $("unlock").hidden = status !== 401;
    if (status === 401) showStatus("locked", "", "", false);
    else showStatus("lost", "The run has ended or is cut off. These values are old.", "bad", false);
    return new Promise((resume) => setTimeout(resume, 1000));
  }
  const ended = ENDS.includes(state.status);
  $("unlock").hidden = state.may_act || ended;
  showStatus(state.status, ...bannerOf(state), state.may_act && !ended);
  showLists(state);
  if (state.status === "waiting") return;
  say("title", (document.title = state.title));
  say("conditions", state.conditions);
  showClock(state);
  showLoop(state, state.time > 0);
  $("window").disabled = $("add-trend").disabled = $("follow").disabled = ended;
  if (ended || query === trendQuery()) await showTrends(state);
}

takeToken();
addEventListener("hashchange", takeToken);
$("unlock").onsubmit = (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", $("token").value.trim().split("token=").pop());
  $("token").value = "";
};
$("pause").onclick = () => act(state.status === "paused" ? "resume" : "pause");
$("step").onclick = () => act("step");
$("speed").onchange = async ({ target }) => {
  await act("set_speed", { speed: Number(target.value) });
  target.blur();
};
operateLoop(act);
operateTrends(() => wake());

while (!ENDS.includes(state.status)) {
  const woken = new Promise((resume) => (wake = resume));
  await refresh();
  await Promise.race([woken, new Promise((resume) => setTimeout(resume, PAUSE_MS))]);
}
