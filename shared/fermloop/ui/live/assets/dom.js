// Text from the run only ever enters the page through textContent.
export const $ = (id) => document.getElementById(id);

export function create(tag, text = "", properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

export function setText(element, text, className) {
  if (element.textContent !== text) element.textContent = text;
  if (className !== undefined) element.className = className;
}

export function onSubmit(form, handle) {
  form.onsubmit = (event) => {
    event.preventDefault();
    handle();
  };
}

// Rebuilds the children only when their data change, which preserves open lists and selections.
const rendered = new WeakMap();
export function renderIfChanged(element, data, build) {
  const key = JSON.stringify(data);
  if (rendered.get(element) === key) return;
  rendered.set(element, key);
  element.replaceChildren(...build(data));
}

export function setOptions(select, choices) {
  const chosen = select.value;
  renderIfChanged(select, choices, () =>
    choices.map(([value, text]) => create("option", text, { value })));
  if (select.value !== chosen && choices.some(([value]) => String(value) === chosen)) {
    select.value = chosen;
  }
}

export function formatNumber(value) {
  const size = Math.abs(value);
  if (size && (size < 1e-3 || size >= 1e7)) return value.toExponential(2);
  return size >= 1000 ? value.toFixed(0) : value.toPrecision(4);
}

export function formatTime(hours) {
  const seconds = Math.round(hours * 3600);
  const two = (number) => String(Math.floor(number)).padStart(2, "0");
  return `${Math.floor(seconds / 3600)}:${two((seconds / 60) % 60)}:${two(seconds % 60)}`;
}
