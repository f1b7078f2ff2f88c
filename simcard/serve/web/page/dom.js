// Every string becomes a text node, so that nothing from a card or a sender is ever markup.
export function el(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...present(children));
  return node;
}

export function fill(node, ...children) {
  node.replaceChildren(...present(children));
}

const present = (children) => children.flat(Infinity).filter(Boolean);

export const byId = (id) => document.getElementById(id);

// Redraws only when the data differs, so that polling takes away neither focus nor typed text.
const drawn = new WeakMap();
export function redraw(node, data, draw) {
  const key = JSON.stringify(data);
  if (drawn.get(node) === key) return false;
  drawn.set(node, key);
  const focused = node.contains(document.activeElement) && document.activeElement.id;
  fill(node, draw());
  if (focused) byId(focused)?.focus({ preventScroll: true });
  return true;
}

// Rows that traffic moves must not slip away under a click. The function says whether the user is at them.
const STEADY_MS = 2500;
export function steady(node) {
  let touched = -Infinity;
  for (const type of ["pointermove", "pointerdown", "keydown", "wheel"]) {
    node.addEventListener(type, () => (touched = performance.now()), { passive: true });
  }
  node.addEventListener("pointerleave", () => (touched = -Infinity));
  return () => performance.now() - touched < STEADY_MS;
}

// In one column, the result of a button may lie far from it.
export function reveal(node) {
  const { top } = node.getBoundingClientRect();
  if (top < 0 || top > innerHeight / 2) node.scrollIntoView();
}

export const note = (kind, ...children) => el("p", { className: `note ${kind}` }, children);

export const warnings = (answer) => (answer.warnings ?? []).map((text) => note("warning", text));

// Does what the user asked for. What it returns, or its error, stands in `slot` until the next action or card.
export async function act(slot, action) {
  clearMessages();
  fill(slot, await action().catch((error) => note("failed", error.message)));
  if (slot.hasChildNodes()) slot.scrollIntoView({ block: "nearest" });
}

export function onSubmit(form, slot, action) {
  form.onsubmit = (event) => {
    event.preventDefault();
    act(slot, () => action(event.submitter));
  };
}

export function clearMessages() {
  for (const slot of document.querySelectorAll(".messages")) fill(slot);
}

export function showTab(name) {
  const chosen = byId(`tab-${name}`);
  for (const tab of chosen.parentNode.children) {
    tab.ariaSelected = String(tab === chosen);
    byId(tab.getAttribute("aria-controls")).hidden = tab !== chosen;
  }
}

export const figure = (count) => count.toLocaleString("en-GB");

export const plural = (count, noun) => `${figure(count)} ${noun}${count === 1 ? "" : "s"}`;

export const clock = (seconds) => new Date(seconds * 1000).toLocaleTimeString("en-GB");

// A number as JSON has it; any other text goes as it is, for the server to say what is wrong with it.
export const numeric = (text) => (/^(\d+|0x[\da-f]+)$/i.test(text.trim()) ? Number(text) : text.trim() || null);

export function rows(head, body) {
  return [
    el("thead", {}, el("tr", {}, head.map((text) => el("th", { scope: "col" }, text)))),
    el("tbody", {}, body.map((cells) => el("tr", {}, cells.map((cell) => el("td", {}, cell))))),
  ];
}
