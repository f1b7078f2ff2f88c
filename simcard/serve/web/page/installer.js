// Installing a CAP file that is dropped on the page, or chosen.
import { cardApi } from "./api.js";
import { showResult } from "./detail.js";
import { act, byId, fill, note, numeric, showTab, warnings } from "./dom.js";
import { go, state } from "./state.js";

const MAX_BYTES = 4 << 20;
const form = byId("parameters");
const hexOf = (buffer) => Array.from(new Uint8Array(buffer), (byte) => byte.toString(16).padStart(2, "0")).join("");

const whatIsThere = ({ package: aid, applications }) =>
  applications.map((each) => `${each.aid}${each.tars.map((tar) => `, TAR ${tar}`).join("")}`).join("; ") || `the library ${aid}`;

// The parameters belong to one applet: they stay after a refusal, to be mended, and go once it is installed.
async function install(card, file) {
  if (!file.size) throw new Error("it is empty");
  if (file.size > MAX_BYTES) throw new Error(`it has more than ${MAX_BYTES} bytes`);
  const given = Object.fromEntries([...new FormData(form)].filter(([, value]) => value.trim()));
  const answer = await cardApi(card, "/install", { ...given, menu: numeric(given.menu ?? ""), cap: hexOf(await file.arrayBuffer()), replace: true });
  if (answer.ok && answer.applications.length) form.reset();
  return answer;
}

function take(files) {
  document.activeElement.blur(); // a card's number that was just typed counts
  const { card } = state;
  go({ view: "card" });
  showTab("install");
  act(byId("installed"), async () => {
    const notes = [];
    let answer = {};
    for (const file of files) {
      fill(byId("installed"), notes, note("", `Loading ${file.name}…`));
      answer = await install(card, file).catch((error) => ({ error: error.message }));
      notes.push(answer.ok ? note("passed", `${file.name} is installed: ${whatIsThere(answer)}.`) : note("failed", `${file.name} is not installed: ${answer.error}`));
      notes.push(warnings(answer));
    }
    await showResult(card, { exchange: answer.exchange });
    return notes;
  });
}

const hasFiles = (event) => event.dataTransfer.types.includes("Files");
const light = (on) => document.body.classList.toggle("dropping", on);
addEventListener("dragover", (event) => {
  if (!hasFiles(event)) return;
  event.preventDefault();
  light(true);
});
addEventListener("dragleave", () => light(false));
addEventListener("drop", (event) => {
  if (!hasFiles(event)) return;
  event.preventDefault();
  light(false);
  take([...event.dataTransfer.files]);
});
byId("drop").onchange = ({ target }) => {
  take([...target.files]);
  target.value = ""; // so that the same file can be chosen again, once it is rebuilt
};
