// The list of the latest exchanges, of all cards or of the chosen one.
import { byId, clock, el, redraw, reveal, steady } from "./dom.js";
import { verdict } from "./exchange.js";
import { go, link, state } from "./state.js";

export const LISTED = 100;
const list = byId("exchanges");
const isInUse = steady(list);
let listed = [];

// An exchange is shown with its own card, and no other.
export const showing = (exchange, card) => ({ view: "card", ...(card && { card }), exchange });

function entry(exchange) {
  const { id, time, card, tar, front, cut } = exchange;
  const { className, text } = verdict(exchange);
  const facts = [clock(time), card, front, tar, cut && "cut"].filter(Boolean).join(" · ");
  return el("li", {}, link(showing(id, card), { id: `exchange-${id}`, className, title: text, after: () => reveal(byId("detail")) },
    el("span", { className: "muted" }, facts), el("span", {}, text)));
}

export function showFeed(exchanges, subject) {
  if (!isInUse()) {
    const isOlder = subject.id < exchanges[0]?.id; // the chosen one keeps its row, however much comes after it
    listed = [...(isOlder ? [subject] : []), ...exchanges].toReversed();
    redraw(list, listed.map(({ id, time }) => [id, time]), () => listed.map(entry));
  }
  for (const row of list.querySelectorAll("a")) row.ariaCurrent = String(row.id === `exchange-${subject.id}`);
  redraw(byId("scope"), state.feed, () => Object.entries({ all: "All cards", card: "This card" }).map(([feed, title]) =>
    link({ feed }, { id: `scope-${feed}`, ariaCurrent: String(feed === state.feed) }, title)));
}

list.onkeydown = (event) => {
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  const next = step && listed[listed.findIndex(({ id }) => event.target.id === `exchange-${id}`) + step];
  if (!next) return;
  event.preventDefault();
  byId(`exchange-${next.id}`).focus();
  go(showing(next.id, next.card), { replace: true });
};
