// Building a packet or pasting one, and sending an APDU.
import { api, cardApi } from "./api.js";
import { showResult } from "./detail.js";
import { byId, el, note, numeric, onSubmit, redraw, showTab, warnings } from "./dom.js";
import { readings } from "./exchange.js";
import { go, state } from "./state.js";

const SELECT_IN_GSM = "A0A40000027F20 A0A4000002";
const EXAMPLES = [
  ["Change the service provider name", "rfm", `${SELECT_IN_GSM}6F46 A0D6000011 0048656C6C6F${"FF".repeat(11)}`],
  ["Read the IMSI", "rfm", `${SELECT_IN_GSM}6F07 A0B0000009`],
  ["Overwrite the ICCID (never allowed)", "rfm", "A0A40000022FE2 A0D600000100"],
  ["Say hello to an applet", "applet", "48656C6C6F"],
  ["List the applications", "isd", "80F24002024F00 00C0000000"],
];
const KINDS = { rfm: "file management", isd: "application management", applet: "an applet" };
const form = byId("composer");
let applications = [];

const tarOf = (type) => applications.find((each) => each.type === type && each.tars.length)?.tars[0] ?? "";

function takeExample() {
  const [, type, data] = EXAMPLES[form.example.selectedIndex];
  form.data.value = data;
  form.tar.value = tarOf(type);
  explainTar();
}

function explainTar() {
  const tar = form.tar.value.replace(/^0x|[\s:]/gi, "").toUpperCase();
  const found = applications.find((each) => each.tars.includes(tar));
  const least = found?.msl ? `, which wants at least SPI1 ${found.msl}` : "";
  byId("tar-meaning").textContent = found
    ? `${tar} is ${found.name}: ${KINDS[found.type] ?? "a Security Domain"}${least}.`
    : "None on this card has that one.";
}

async function explainSpi() {
  const spi = form.spi.value.trim();
  const text = await api(`spi?value=${encodeURIComponent(spi)}`).then(({ meaning }) => `${spi} is: ${meaning}.`, () => "It has two bytes.");
  if (spi === form.spi.value.trim()) byId("spi-meaning").textContent = text;
}

export function offerCard(card) {
  const first = !applications.length;
  applications = card.applications;
  const versions = Object.keys(card.keysets);
  redraw(form.keyset, versions, () => versions.map((version) => el("option", {}, version)));
  redraw(byId("tars"), applications, () => applications.flatMap((each) => each.tars.map((value) => el("option", { value }, each.name))));
  EXAMPLES.forEach(([, type], index) => (form.example[index].disabled = !tarOf(type)));
  if (first) {
    takeExample();
    explainSpi();
  }
  explainTar();
}

form.example.append(...EXAMPLES.map(([title]) => el("option", {}, title)));
form.example.onchange = takeExample;
form.tar.oninput = explainTar;
form.spi.oninput = explainSpi;

addEventListener("send", ({ detail }) => {
  for (const [name, value] of Object.entries({ ...detail, counter: "", spoil: "" })) form[name].value = value;
  showTab("packet");
  form.requestSubmit();
});

onSubmit(form, byId("sent"), async () => {
  const { card } = state;
  const { data, tar, spi, keyset, counter, spoil } = Object.fromEntries(new FormData(form));
  const sent = await cardApi(card, "/compose", { data, tar, spi, keyset: Number(keyset ?? 0), counter: numeric(counter), spoil: spoil || null });
  await showResult(card, { exchange: sent.exchange });
  return [sent.error && note("failed", sent.error), warnings(sent)];
});

onSubmit(byId("paste"), byId("pasted"), async ({ value: route }) => {
  const [{ card }, hex] = [state, byId("paste").hex.value];
  const { exchange } = await cardApi(card, `/${route}`, { hex }); // what cannot be read is said here, by the form
  await showResult(card, route === "explain" ? { explain: hex } : { exchange });
});

onSubmit(byId("apdu"), byId("answered"), async () => {
  const answer = await cardApi(state.card, "/apdu", { apdu: byId("apdu").apdu.value, decode: true });
  await go();
  return [el("p", {}, el("code", {}, answer.data, answer.data && " ", el("b", {}, answer.sw)), ` ${answer.meaning}`), readings(answer.readings)];
});
