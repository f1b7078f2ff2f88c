// The view of one card: what it needs from the server, and the panes that draw it.
import { api, cardApi, query } from "./api.js";
import { offerCard } from "./composer.js";
import { loadSubject, showSubject } from "./detail.js";
import { byId, el, redraw, rows } from "./dom.js";
import { LISTED, showFeed } from "./feed.js";
import { showFiles } from "./files.js";
import "./installer.js";
import { showPhone } from "./phone.js";
import { showUndo } from "./resetting.js";
import { showSessions } from "./sessions.js";
import { go, onChange, state } from "./state.js";

const SESSIONS = 20;

// Until the next card is drawn, these panes would still act on the former one.
const lockPanes = (inert) => ["detail", "card"].forEach((id) => (byId(id).inert = inert));
onChange((before) => before.card !== state.card && lockPanes(true));

export async function loadCardView(wanted, everyCard) {
  const name = wanted.card;
  const [card, { files }, phone, own, { sessions }] = await Promise.all([
    cardApi(name, ""),
    cardApi(name, "/files"),
    cardApi(name, "/phone/hold", {}),
    api(`exchanges?${query({ card: name, limit: LISTED })}`),
    api(`sessions?${query({ card: wanted.feed === "card" && name, limit: SESSIONS })}`),
  ]);
  const subject = await loadSubject(wanted, own);
  const owner = wanted.exchange && subject.card;
  if (owner && ![name, card.msisdn].includes(owner)) return () => go({ card: owner, exchange: wanted.exchange }, { replace: true });
  return () => {
    lockPanes(false);
    showCard(card);
    offerCard(card);
    showUndo();
    showFiles(files, wanted.file);
    showPhone(name, phone, card.iccid);
    showSessions(sessions);
    showFeed((wanted.feed === "card" ? own : everyCard).exchanges, subject);
    showSubject(wanted, subject, own.exchanges);
  };
}

function showCard({ iccid, imsi, msisdn, keysets, applications }) {
  const identity = Object.entries({ MSISDN: msisdn, IMSI: imsi, ICCID: iccid });
  redraw(byId("identity"), identity, () => identity.map(([name, value]) => el("span", {}, el("small", {}, name), ` ${value || "none"}`)));
  redraw(byId("counters"), keysets, () => rows(["Key set", "Algorithm", "Counter"],
    Object.entries(keysets).map(([version, keys]) => [version, keys.kid ?? keys.kic ?? keys.ds, String(keys.counter)])));
  redraw(byId("applications"), applications, () => rows(["Name", "TAR", "MSL", "Domain"],
    applications.map((each) => [
      each.name + (parseInt(each.life_cycle, 16) & 0x80 ? " (locked)" : ""),
      el("span", { title: each.tars.join(" ") }, each.tars[0] ?? "none"), each.msl ?? "none", each.access_domain])));
}
