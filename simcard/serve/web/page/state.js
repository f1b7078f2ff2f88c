// The page's one state. It lives in the URL's fragment, so that reload, back, forward and links all work.
// Nothing else remembers what is chosen: `go` changes the state, and the page is loaded and drawn from it.
import { server } from "./api.js";
import { el } from "./dom.js";

const DEFAULTS = {
  view: "card", // or "fleet"
  card: "first",
  feed: "all", // or "card": whose exchanges are listed
  // The subject of the middle pane: one of these at most. With none it is live, and follows the card.
  exchange: "",
  explain: "",
  packet: "", // "latest": the one that gave the card its outcome in the campaign
  file: "",
  run: "", // of the server that numbered the exchange
  // The fleet view's choices.
  outcome: "",
  reason: "",
  having: "",
  offset: "0",
  compare: "",
};
export const LIVE = { exchange: "", explain: "", packet: "", file: "" };

const listeners = [];
export let state = parse();

function parse() {
  const given = new URLSearchParams(location.hash.slice(1));
  return Object.freeze(Object.fromEntries(Object.entries(DEFAULTS).map(([name, value]) => [name, given.get(name) || value])));
}

function href(changes) {
  const leavesSubject = ["card", ...Object.keys(LIVE)].some((name) => name in changes);
  const next = { ...state, ...(leavesSubject && { ...LIVE, run: changes.exchange ? server.run : "" }), ...changes };
  return `#${new URLSearchParams(Object.entries(next).filter(([name, value]) => value && String(value) !== DEFAULTS[name]))}`;
}

function announce() {
  const before = state;
  state = parse();
  return Promise.all(listeners.map((listener) => listener(before)));
}

// Resolves once the page shows the new state. With no changes, it shows what is new on the server.
export function go(changes = {}, { replace = false } = {}) {
  const target = href(changes);
  if (target !== href({})) history[replace ? "replaceState" : "pushState"](null, "", target);
  return announce();
}

export const onChange = (listener) => listeners.push(listener);

// A link changes the state as it is when the link is used, not as it was when the link was drawn.
export function link(changes, { after, ...properties }, ...children) {
  const onclick = (event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    go(changes).then(after);
  };
  const aim = ({ target }) => (target.href = href(changes)); // for a new tab, or a copy
  return el("a", { ...properties, href: href(changes), onclick, onpointerenter: aim, onfocus: aim }, children);
}

addEventListener("popstate", announce);
