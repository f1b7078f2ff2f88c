// One file: what it holds, and a form that changes it, directly or over the air.
import { cardApi, escapePath } from "./api.js";
import { showResult } from "./detail.js";
import { byId, el, fill, note, onSubmit, plural, redraw, warnings } from "./dom.js";
import { shortPath } from "./files.js";
import { go, link } from "./state.js";
import { hasPlainValue, inWords, valueFields } from "./values.js";

const form = byId("edit");
let shown = {};
let isTyping = false; // then the form stays as it is, whatever happens to the file
let read = null;

function facts({ structure, size, record_length: length, access, link: source }) {
  const shape = length ? `${plural(size / length, "record")} of ${plural(length, "byte")}` : plural(size ?? 0, "byte");
  const rights = `read ${access.read ?? "NEV"}, update ${access.update ?? "NEV"}`;
  return `${structure.replace("_", " ")}, ${shape}; ${rights}${source ? `; the same contents as ${shortPath(source)}` : ""}`;
}

function contents(file) {
  const values = file.records && !file.decoded?.bound_to ? Object.entries(file.decoded ?? {}) : file.decoded ? [["", file.decoded]] : [];
  return [
    el("h2", {}, shortPath(file.path)),
    el("p", { className: "muted" }, facts(file), " · ", link({ view: "fleet", compare: file.path }, {}, "Compare across the fleet")),
    values.length > 0 && el("dl", { className: "readings" }, values.map(([record, value]) =>
      [el("dt", {}, value.bound_to ? "Bound to" : record ? `Record ${record}` : "On the card"), el("dd", {}, inWords(value))])),
  ];
}

function hexField(value) {
  const input = el("textarea", { value, rows: 4, spellcheck: false });
  return { node: el("label", {}, "Bytes, in hex: simcard knows no plain value for this file", input), read: () => input.value };
}

const chosenRecord = () => (shown.file.records ? Number(form.record.value) : null);

function showFields() {
  const [{ file }, record] = [shown, chosenRecord()];
  const hex = record ? file.records[record - 1] : file.hex;
  redraw(byId("fields"), [shown.key, record, hex], () => {
    const isPlain = hasPlainValue(file);
    const fields = isPlain ? valueFields(file, record ? file.decoded?.[record] : file.decoded) : hexField(hex);
    read = () => ({ [isPlain ? "value" : "hex"]: fields.read(), ...(record && { record }) });
    return [fields.node, isPlain && el("details", {}, el("summary", {}, "Its bytes"), el("pre", {}, hex))];
  });
}

export function showEditor(card, file) {
  const key = file && `${card} ${file.path}`;
  if (key !== shown.key) {
    isTyping = false;
    fill(byId("edited"));
    redraw(byId("fields"), null, () => []);
  }
  shown = { card, file, key };
  if (!file) return;
  redraw(byId("contents"), file, () => contents(file));
  form.hidden = !file.hex; // a DF, or a file that stands for secrets
  form.record.parentNode.hidden = !file.records;
  const count = file.structure === "cyclic" ? 1 : file.records?.length; // an update of a cyclic file makes a new record 1
  redraw(form.record, [key, count], () => Array.from({ length: count ?? 0 }, (_, index) => el("option", {}, index + 1)));
  if (!form.hidden && !isTyping) showFields();
}

byId("fields").oninput = () => (isTyping = true);
form.record.onchange = () => {
  isTyping = false;
  showFields();
};

onSubmit(form, byId("edited"), async ({ value: way }) => {
  const [{ card, file }, change] = [shown, read()];
  if (way === "air") {
    const sent = await cardApi(card, "/compose", { path: file.path, ...change, refresh: form.refresh.checked });
    await showResult(card, { exchange: sent.exchange });
    return fill(byId("notice"), sent.error && note("failed", sent.error), warnings(sent)); // the exchange has taken this pane
  }
  const written = await cardApi(card, `/files/${escapePath(file.path)}`, change, "PUT");
  isTyping = false;
  await go();
  return [note("passed", `${file.name} is written.`), warnings(written)];
});
