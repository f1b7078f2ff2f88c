// The phone's screen: what it has read from the card, the toolkit menu, the card's texts in turn, and its prompts.
import { api, cardApi, query, recall, remember } from "./api.js";
import { act, byId, el, note, redraw, warnings } from "./dom.js";
import { LISTED } from "./feed.js";
import { fileLink } from "./files.js";
import { go, state } from "./state.js";

const screen = byId("phone");
let pressed = null; // one key counts for each screen: until the next is drawn, or the card has answered

async function afterKey(action) {
  if (pressed) return;
  pressed = action;
  await act(byId("phone-messages"), action);
  if (pressed === action) pressed = null;
}

async function send(card, body) {
  const answer = await cardApi(card, "/phone", body);
  const { exchanges } = await api(`exchanges?${query({ card, limit: LISTED })}`);
  const exchange = exchanges.findLast(({ front }) => front === "phone")?.id;
  await go(card === state.card && exchange ? { exchange } : {});
  return warnings(answer);
}

// The second click of a double click would land on whatever the first has put on the screen.
const key = (text, action, className = "") =>
  el("button", { type: "button", className, onclick: ({ detail }) => detail < 2 && afterKey(action) }, text);
screen.addEventListener("keydown", (event) => event.repeat && event.key === "Enter" && event.preventDefault());

const softKeys = (...keys) => el("div", { className: "keys" }, keys);

function limits({ min, max, digits }) {
  const length = min === max ? max : min ? `${min} to ${max}` : `Up to ${max}`;
  return `${length} ${digits ? "digit" : "character"}${max === 1 ? "" : "s"}`;
}

// As on a phone: no key but those asked for types anything, and OK waits for enough (TS 102 223 6.4.3).
function entry(prompt, answer, cancel) {
  const { text, min, max, digits, hidden } = prompt;
  const input = el("input", {
    ariaLabel: text, autocomplete: "off", value: prompt.default ?? "", maxLength: max,
    type: hidden ? "password" : "text", inputMode: digits ? "tel" : "text",
  });
  const ok = el("button", {}, "OK");
  input.oninput = () => {
    if (digits && /[^\d*#+]/.test(input.value)) input.value = input.value.replace(/[^\d*#+]/g, "");
    ok.disabled = input.value.length < min;
  };
  input.oninput();
  ok.addEventListener("click", (event) => event.detail > 1 && event.preventDefault());
  const onsubmit = (event) => {
    event.preventDefault();
    afterKey(answer(input.value));
    input.value = prompt.default ?? ""; // the card may ask the same again
    input.oninput();
  };
  return el("form", { onsubmit }, input, el("small", {}, limits(prompt)), softKeys(cancel, ok));
}

function question(card, prompt) {
  const answer = (value) => () => send(card, { answer: value });
  const cancel = key("Cancel", () => send(card, {}));
  const items = prompt.items.map((item, index) => key(item, answer(index + 1), "item"));
  return [el("h3", {}, prompt.text), items.length ? [items, softKeys(cancel)] : entry(prompt, answer, cancel)];
}

const menu = (card, { title, menu: items }) => [
  el("h3", {}, title || (items.length ? "Toolkit menu" : "No toolkit menu")),
  items.map(({ id, text }) => key(text, () => send(card, { select: id }), "item")),
  !items.length && el("p", {}, "Drop a CAP file on the page, or serve the profile demo."),
];

// The phone counts the texts that it has shown. The tab remembers up to which one the user has pressed OK.
function unreadTexts({ screen: texts, shown, started }, iccid) {
  const name = `read ${iccid}`;
  const mark = recall(name, {});
  const unread = Math.min(shown - (mark.started === started ? mark.count : 0), texts.length);
  const readUpTo = (count) => async () => {
    remember(name, { started, count });
    await go();
  };
  return unread > 0 && { number: shown - unread, text: texts.at(-unread), more: unread - 1, next: readUpTo(shown - unread + 1), all: readUpTo(shown) };
}

const message = ({ text, more, next, all }) => [
  el("p", { className: "message", role: "status" }, text),
  softKeys(key("OK", next), more > 0 && key("Skip all", all)),
];

export function showPhone(card, phone, iccid) {
  const unread = unreadTexts(phone, iccid);
  const { provider, view, stale, prompt, started } = phone;
  const showing = unread ? [unread.number, unread.more] : prompt ?? [phone.title, phone.menu];
  redraw(byId("provider"), provider, () => provider || "No provider name");
  const hasFocus = pressed || screen.contains(document.activeElement);
  if (redraw(screen, [card, started, showing], () => (unread ? message(unread) : prompt ? question(card, prompt) : menu(card, phone)))) {
    pressed = null;
    if (hasFocus) screen.querySelector("input, button")?.focus({ preventScroll: true });
  }
  redraw(byId("view"), [view, stale], () => Object.entries(view).map(([path, hex]) =>
    el("li", {}, fileLink(path), stale.includes(path) && el("mark", {}, "stale"), el("code", { title: hex }, hex))));
  redraw(byId("stale"), stale, () => stale.length > 0 && note("warning",
    el("b", {}, "stale"), " The phone keeps the old ", stale.map((path, index) => [index > 0 && ", ", fileLink(path)]),
    " until a REFRESH or a restart."));
}
