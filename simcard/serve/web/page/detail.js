// The middle pane. Its subject is a chosen exchange, an explanation or a file; with none, the card's latest exchange.
import { api, cardApi, escapePath, orProblem, server } from "./api.js";
import { byId, el, note, redraw, reveal } from "./dom.js";
import { showEditor } from "./editor.js";
import { describe, origin } from "./exchange.js";
import { LISTED } from "./feed.js";
import { go, link, LIVE, onChange, state } from "./state.js";

const body = byId("subject");
let kept = {};
let followed = null;

// A report is fetched once, so it stays as it is while traffic runs, even after the server has forgotten it.
async function once(name, last, fetchIt) {
  const key = `${server.run} ${name}`;
  if (kept.key !== key) {
    const report = await fetchIt().catch(orProblem);
    return (kept = { ...report, key, since: report.id ?? last });
  }
  return kept;
}

// The campaign keeps each card's packet and its last steps for longer than the server keeps exchanges.
async function latestPacket(card) {
  const { exchange, explanation, outcome, reason, steps, packet, front, time } = await api(`campaign/cards/${encodeURIComponent(card)}`);
  if (outcome === "untouched") return { problem: "No packet has been sent to this card since the count began." };
  const whole = exchange && (await api(`exchanges/${exchange}`).catch(orProblem));
  if (whole?.id) return whole;
  const known = { front, time, card, outcome, readings: [] };
  if (explanation) return { ...explanation, ...known, remark: "The server has only the packet now. On a copy of the card it ends as it did then, and this is that run." };
  const remark = ["The server has only the outcome now, and the last steps of a packet that went wrong. ", el("code", {}, packet)];
  return { ...known, ok: outcome === "ok", summary: reason ?? outcome, steps: steps.map((step) => ({ ...step, inputs: {} })), layouts: [], hints: [], warnings: [], remark };
}

export async function loadSubject({ card, exchange, explain, packet, file }, { exchanges, last }) {
  if (explain) return once(`${card} explain ${explain}`, last, () => cardApi(card, "/explain", { hex: explain }));
  if (packet) return once(`${card} packet`, last, () => latestPacket(card));
  const id = !file && (exchange || exchanges.at(-1)?.id);
  if (id) return once(`exchange ${id}`, last, () => api(`exchanges/${encodeURIComponent(id)}`));
  kept = {};
  return file ? cardApi(card, `/files/${escapePath(file)}`).catch(orProblem) : {};
}

// Shows what the user's own action caused, if they are still at that card.
export async function showResult(card, subject) {
  kept = {};
  const isShown = card === state.card && Object.values(subject).some(Boolean);
  await go(isShown ? subject : {});
  if (isShown) reveal(byId("detail"));
}

const nothingYet = () => el("div", { className: "empty" },
  el("h2", {}, "Nothing has reached this card yet"),
  el("p", {}, "Send it a packet from this page, by SMPP or through the reader. Each check that the card makes shows here."));

export function showSubject(shown, subject, exchanges) {
  const isLive = !Object.keys(LIVE).some((name) => shown[name]);
  const isFile = "structure" in subject;
  const newer = exchanges.filter(({ id }) => id > subject.since).length;
  const title = isFile ? `File ${subject.id}` : subject.steps ? origin(subject) : "";
  followed = isLive ? subject.id : null;
  redraw(byId("origin"), title, () => title);
  redraw(byId("live"), isLive, () => (isLive ? el("span", { className: "live" }, "Live") : link(LIVE, { className: "button" }, "Follow live")));
  byId("newer").textContent = newer ? `${newer}${newer === LISTED ? "+" : ""} new on this card` : "";
  [body.hidden, byId("editor").hidden] = [isFile, !isFile];
  showEditor(shown.card, isFile ? subject : null);
  const draw = () => (subject.problem ? note("failed", subject.problem) : subject.steps ? describe(subject) : nothingYet());
  if (redraw(body, [subject.key, subject.since, subject.problem], draw)) body.scrollTop = 0;
}

onChange((before) => before.view !== state.view && (kept = {}));

// Whoever starts to read a live exchange has chosen it.
function stay() {
  if (followed) go({ exchange: followed });
  followed = null;
}
for (const type of ["pointerdown", "wheel", "focusin"]) body.addEventListener(type, stay, { passive: true });
body.addEventListener("pointermove", ({ target }) => target.closest("figure") && stay());
