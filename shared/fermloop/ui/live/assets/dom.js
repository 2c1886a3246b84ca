// Text from the run only ever enters the page through textContent.
export const $ = (id) => document.getElementById(id);

export function make(tag, text = "", properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

export function say(id, text, className) {
  if ($(id).textContent !== text) $(id).textContent = text;
  if (className !== undefined) $(id).className = className;
}

// Builds children anew only when their data change, so that an open list or a selection stays.
const built = new WeakMap();
export function fill(element, data, build) {
  const key = JSON.stringify(data);
  if (built.get(element) === key) return false;
  built.set(element, key);
  element.replaceChildren(...build(data));
  return true;
}

export function offer(select, choices) {
  const chosen = select.value;
  fill(select, choices, () => choices.map(([value, text]) => make("option", text, { value })));
  if (select.value !== chosen && choices.some(([value]) => String(value) === chosen)) {
    select.value = chosen;
  }
}

export function digits(value) {
  const size = Math.abs(value);
  if (size && (size < 1e-3 || size >= 1e7)) return value.toExponential(2);
  return size >= 1000 ? value.toFixed(0) : value.toPrecision(4);
}

export function clockTime(hours) {
  const seconds = Math.round(hours * 3600);
  const two = (number) => String(Math.floor(number)).padStart(2, "0");
  return `${Math.floor(seconds / 3600)}:${two((seconds / 60) % 60)}:${two(seconds % 60)}`;
}
