// The fleet view: how the campaign stands, why cards are not ok, the cards behind each figure, and a file across them.
import { api, cardApi, escapePath, orProblem, query } from "./api.js";
import { act, byId, clock, el, figure, note, plural, redraw, rows, steady } from "./dom.js";
import { shortPath } from "./files.js";
import { go, link, onChange, state } from "./state.js";
import { inWords } from "./values.js";

const PAGE = 50;
const GROUPS = 20;
const NAMED = 3;
const OUTCOMES = {
  ok: "took the packet, and all ran",
  refused: "did not take the packet",
  failed: "took it, but it stopped",
  incomplete: "lack a part that never came",
  pending: "wait for more",
  untouched: "were sent nothing",
};
const TROUBLES = { retries: ["retries", "Retries"], lost_pors: ["lost_pors", "Lost PoRs"], stale: ["stale_phones", "Stale phones"] };
const NO_FILTER = { outcome: "", reason: "", having: "", offset: "" };
const [isAtReasons, isAtCards, isAtGroups] = ["reasons", "cards", "groups"].map((id) => steady(byId(id)));
const pathField = byId("compare").path;
let drawnFor = "";

export async function loadFleetView({ outcome, reason, having, offset, compare }) {
  const [campaign, page, contents] = await Promise.all([
    api("campaign"),
    api(`campaign/cards?${query({ outcome, reason, having, offset, limit: PAGE })}`).catch(orProblem),
    compare && api(`campaign/files/${escapePath(compare)}?limit=${GROUPS}`).catch(orProblem),
  ]);
  return () => {
    const isChoice = drawnFor !== location.hash;
    drawnFor = location.hash;
    if (isChoice) byId("cards").parentNode.scrollTop = 0;
    showCounts(campaign);
    if (isChoice || !isAtReasons()) showReasons(campaign.reasons);
    if (isChoice || !isAtCards()) showCards(page, campaign.reasons);
    if (isChoice || !isAtGroups()) redraw(byId("groups"), contents, () => groups(contents));
  };
}

// A link to the cards that a figure counts. Choosing it again gives all cards.
function filter(name, value, properties, ...children) {
  const isChosen = state[name] === value;
  const after = () => byId("members").scrollIntoView({ block: "nearest" });
  return link({ ...NO_FILTER, [name]: isChosen ? "" : value }, { ariaCurrent: String(isChosen), after, ...properties }, children);
}

function sized(node, property, value) {
  node.style[property] = value;
  return node;
}

const bar = (count, most) => sized(el("i"), "width", `${(100 * count) / most}%`);

// Rounded down, so that only all cards are 100%.
const percent = (count, total) => (count && count * 1000 < total ? "under 0.1%" : `${Math.floor((1000 * count) / total) / 10}%`);

function showCounts(campaign) {
  const { total, pending } = campaign;
  const counts = { ...campaign.counts, pending };
  const names = Object.keys(OUTCOMES);
  byId("progress").textContent = `${figure(total - counts.untouched)} of ${plural(total, "card")} reached`;
  // The links stay while their figures change, so that a click finds them.
  redraw(byId("picture"), state, () => names.map((name) => filter("outcome", name, { id: `share-${name}`, className: name, tabIndex: -1 })));
  redraw(byId("counts"), state, () => names.map((name) => filter("outcome", name, { id: `count-${name}`, className: name },
    el("span", { className: "outcome" }, name), el("b"), el("small", {}, OUTCOMES[name]))));
  redraw(byId("troubles"), state, () => Object.entries(TROUBLES).map(([name, [, title]]) =>
    filter("having", name, { id: `having-${name}` }, `${title} `, el("b"))));
  for (const name of names) {
    const title = `${figure(counts[name])} ${name}, ${percent(counts[name], total)}`;
    sized(Object.assign(byId(`share-${name}`), { title, hidden: !counts[name] }), "flexGrow", counts[name]);
    redraw(byId(`count-${name}`).querySelector("b"), [counts[name], total], () => [figure(counts[name]), el("small", {}, ` ${percent(counts[name], total)}`)]);
  }
  for (const [name, [key]] of Object.entries(TROUBLES)) redraw(byId(`having-${name}`).lastChild, campaign[key], () => figure(campaign[key]));
}

function showReasons(reasons) {
  const entry = ({ id, outcome, reason, count }) => el("li", {}, filter("reason", id, { id: `reason ${id}`, className: outcome },
    el("b", {}, figure(count)), el("span", {}, el("span", { className: "outcome" }, outcome), ` · ${reason}`), bar(count, reasons[0].count)));
  redraw(byId("reasons"), [reasons, state], () => (reasons.length ? reasons.map(entry) : el("li", { className: "muted" }, "No card has gone wrong.")));
}

function cardRow({ msisdn, iccid, outcome, reason, time }) {
  const card = msisdn || iccid || "first";
  return [
    link({ view: "card", card, packet: outcome === "untouched" ? "" : "latest" }, { id: `card ${card}` }, card),
    el("span", { className: `outcome ${outcome}` }, outcome),
    el("span", { className: "muted" }, time && clock(time)),
    reason,
  ];
}

function showCards({ total = 0, cards = [], problem }, reasons) {
  const { outcome, reason, having } = state;
  const offset = Number(state.offset);
  const chosen = [outcome, reason && (reasons.find(({ id }) => id === reason)?.reason ?? reason), having && TROUBLES[having]?.[1]].filter(Boolean);
  const turn = (to, text) => link({ offset: to }, { id: `page ${text}`, className: "button" }, text);
  byId("members-title").textContent = [plural(total, "card"), ...chosen].join(" · ");
  redraw(byId("pages"), [total, state], () => [
    chosen.length > 0 && link(NO_FILTER, { className: "button" }, "All cards"),
    total > PAGE && cards.length > 0 && el("span", {}, `${figure(offset + 1)} to ${figure(offset + cards.length)}`),
    offset > 0 && turn(Math.max(Math.min(offset, total) - PAGE, 0), "Previous"),
    offset + PAGE < total && turn(offset + PAGE, "Next"),
  ]);
  redraw(byId("cards"), [cards, problem, state], () =>
    (problem ? el("caption", {}, note("failed", problem)) : cards.length > 0 && rows(["Card", "Outcome", "Time", "Reason"], cards.map(cardRow))));
}

function groups(contents) {
  if (!contents) return el("li", { className: "muted" }, "Name a file, to see how many cards hold each value.");
  if (contents.problem) return el("li", {}, note("failed", contents.problem));
  const { path, total, groups: found } = contents;
  const entry = ({ count, hex, decoded, as_issued: asIssued, msisdns }) => el("li", {}, el("div", {},
    el("b", {}, figure(count)),
    el("span", {},
      asIssued ? "Each card's own, as issued" : decoded ? inWords(decoded) : hex === null ? "No such file" : el("code", { title: hex }, hex.slice(0, 96), hex.length > 96 && "…"),
      el("small", {}, msisdns.slice(0, NAMED).map((card) => link({ view: "card", card, file: path }, {}, card)), count > NAMED && `and ${figure(count - NAMED)} more`)),
    bar(count, found[0].count)));
  return [found.map(entry), total > found.length && el("li", { className: "muted" }, `And ${plural(total - found.length, "smaller group")}.`)];
}

pathField.value = shortPath(state.compare);
onChange((before) => before.compare !== state.compare && (pathField.value = shortPath(state.compare)));
pathField.onfocus = async () => {
  const { files } = await cardApi("first", "/files").catch(() => ({ files: [] })); // only suggestions are lost
  redraw(byId("paths"), files, () => files.filter(({ structure }) => structure !== "df").map(({ path }) => el("option", { value: shortPath(path) })));
};
byId("compare").onsubmit = (event) => {
  event.preventDefault();
  go({ compare: pathField.value.trim() || pathField.placeholder });
};

byId("recount").onclick = () => confirm("Forget every card's outcome? The cards stay as they are.") && act(byId("notice"), async () => {
  await api("campaign", undefined, "DELETE");
  await go(NO_FILTER);
});
