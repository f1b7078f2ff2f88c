// Restarting the phone and resetting the card. A reset cannot be told from a slip of the finger, so each can be undone.
import { cardApi, recall, remember } from "./api.js";
import { act, byId, note } from "./dom.js";
import { go, LIVE, state } from "./state.js";

const resets = () => recall("resets", []);

export function showUndo() {
  const latest = resets().at(-1);
  Object.assign(byId("undo"), { hidden: !latest, textContent: latest ? `Undo reset of ${latest.card}` : "" });
}

// The second click of a double click is no second wish.
function offer(id, action) {
  byId(id).onclick = ({ detail }) => detail < 2 && act(byId("notice"), () => action(state.card));
}

offer("power-cycle", async (card) => {
  await cardApi(card, "/power-cycle", {});
  await go();
});

offer("reset", async (card) => {
  const { snapshot, changed } = await cardApi(card, "/snapshots", {});
  const { msisdn } = await cardApi(card, "/reset", {});
  if (changed) remember("resets", [...resets(), { card: msisdn || card, snapshot }]);
  await go(state.file ? {} : LIVE);
});

offer("undo", async () => {
  const { card, snapshot } = resets().at(-1);
  const forget = () => remember("resets", resets().filter((each) => each.snapshot !== snapshot));
  await cardApi(card, "/restore", { snapshot }).catch((error) => {
    if (error.status === 404) forget();
    throw error;
  });
  forget();
  await go({ card });
  return note("passed", `Card ${card} is as it was before its reset.`);
});
