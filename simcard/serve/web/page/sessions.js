// The cards' sessions with an administration server, over HTTPS.
import { byId, clock, el, plural, redraw, steady } from "./dom.js";
import { showing } from "./feed.js";
import { link } from "./state.js";

const STATES = { open: ["pending", "open"], ok: ["passed", "ended"], failed: ["failed", "failed"] };
const isInUse = steady(byId("sessions"));

function entry({ id, card, front, started, state, requests, scripts, retries, summary, exchanges }) {
  const [className, word] = STATES[state];
  const counts = [plural(requests, "request"), plural(scripts, "script"), retries > 0 && `${retries} retried`];
  const links = exchanges.map((each) => link(showing(each, card), { id: `session ${id} ${each}`, ariaLabel: `Exchange ${each}` }, each));
  return el("li", { className },
    el("p", { className: "muted" }, `${clock(started)} · ${card} · ${front}`),
    el("p", {}, el("b", {}, word), ` · ${counts.filter(Boolean).join(", ")}`),
    el("p", {}, summary),
    el("p", { className: "links" }, el("span", { className: "muted" }, "Exchanges"), links));
}

export function showSessions(sessions) {
  byId("https").hidden = !sessions.length;
  if (!isInUse()) redraw(byId("sessions"), sessions, () => sessions.toReversed().map(entry));
}
