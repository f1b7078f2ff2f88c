// The loop: for each change of the state, and each poll, load all that the view needs and then draw it at once.
// So the page never shows parts of two cards, or of two runs of the server.
import { api, query, server } from "./api.js";
import { loadCardView } from "./cardview.js";
import { byId, clearMessages, fill, note, redraw, showTab } from "./dom.js";
import { LISTED } from "./feed.js";
import { loadFleetView } from "./fleet.js";
import { go, link, onChange, state } from "./state.js";

const POLL_MS = 700;
const REST = 5;
const VIEWS = { card: ["Card", loadCardView], fleet: ["Fleet", loadFleetView] };
const field = byId("pick-card").card;
let started = 0;
let shown = 0;

// Exchanges are numbered anew by each run of the server, so a number from another run means nothing.
function startAnew(run) {
  server.run = run;
  clearMessages();
  fill(byId("notice"), note("warning", "The server was restarted. The exchanges of its earlier run are gone, and the page starts anew."));
  return go(state.exchange ? { exchange: "" } : {}, { replace: true });
}

async function update() {
  const [wanted, turn] = [state, ++started];
  const isLatest = () => wanted === state && turn > shown;
  try {
    const { run = "", ...feed } = await api(`exchanges?${query({ limit: wanted.view === "fleet" ? 1 : LISTED })}`);
    if (!isLatest()) return;
    if ([server.run, wanted.run].some((known) => known && known !== run)) return await startAnew(run);
    server.run = run;
    const draw = await VIEWS[viewOf(wanted)][1](wanted, feed);
    if (!isLatest()) return;
    shown = turn;
    showProblem(null);
    for (const name of Object.keys(VIEWS)) byId(`${name}-view`).hidden = name !== viewOf(wanted);
    await draw();
  } catch (error) {
    if (error.status === undefined) throw error;
    if (isLatest()) showProblem(error);
  }
}

const viewOf = ({ view }) => (Object.hasOwn(VIEWS, view) ? view : "card");

function showProblem(error) {
  const advice = { 0: " What you see is from before; the page keeps trying.", 404: " Type another, or choose one in the fleet view." };
  const text = error?.status === 401 ? "This server asks for its token." : error && error.message + (advice[error.status] ?? "");
  byId("sign-in").hidden = error?.status !== 401;
  redraw(byId("problem"), text, () => text && note("failed", text));
  document.body.classList.toggle("behind", Boolean(error));
  if (error?.status === 404) byId("card-view").hidden = true;
}

// Counting a large fleet takes the server time, which a running campaign needs more.
async function poll() {
  const start = performance.now();
  try {
    if (!document.hidden) await update();
  } finally {
    setTimeout(poll, Math.max(POLL_MS, state.view === "fleet" ? REST * (performance.now() - start) : 0));
  }
}

function showHeader(before) {
  if (before?.card !== state.card) {
    field.value = state.card === "first" ? "" : state.card;
    clearMessages();
  }
  document.body.dataset.view = viewOf(state);
  for (const view of Object.keys(VIEWS)) byId(`view-${view}`).ariaCurrent = view === viewOf(state) ? "page" : null;
}
fill(byId("views"), Object.entries(VIEWS).map(([view, [title]]) => link({ view }, { id: `view-${view}` }, title)));

// Leaving the field chooses the card too, so a click on Send goes to the card that was typed.
function takeTypedCard() {
  const card = field.value.trim() || "first";
  go(card === state.card ? { view: "card" } : { view: "card", card });
}
field.onchange = takeTypedCard;
byId("pick-card").onsubmit = (event) => {
  event.preventDefault();
  takeTypedCard();
};

byId("sign-in").onsubmit = (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", (server.token = event.target.token.value));
  go();
};

const root = document.documentElement;
root.dataset.theme = localStorage.getItem("theme") ?? (matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light");
byId("theme").onclick = () => localStorage.setItem("theme", (root.dataset.theme = root.dataset.theme === "dark" ? "light" : "dark"));

for (const tab of document.querySelectorAll("[role=tab]")) tab.onclick = () => showTab(tab.id.slice("tab-".length));

onChange(showHeader);
onChange(update);
showHeader(null);
poll();
