// One exchange: the pipeline, the diagnosis, the byte maps and every check.
import { byteMap, legend } from "./bytemap.js";
import { byId, el, fill } from "./dom.js";

const STAGES = [
  ["Bearer", ["phone", "apdu", "bearer", "reassembly", "unformatted", "packet", "memory"]],
  ["Header", ["header"]],
  ["TAR", ["tar"]],
  ["MSL", ["msl"]],
  ["Keys", ["keys"]],
  ["Decipher", ["decipher", "padding"]],
  ["Checksum", ["checksum"]],
  ["Counter", ["counter"]],
  ["Application", ["accepted", "applet", "api", "command", "access", "script"]],
  ["PoR", ["por", "response"]],
];
const PACKET_STEPS = ["phone", "bearer", "reassembly", "unformatted", "packet", "header"];
const MARKS = { passed: "✓", failed: "✕", info: "·", skipped: "–", unproven: "?", cut: "…" };
const SHOWN_INPUTS = ["deciphered", "input", "apdu", "output", "data", "body", "answer"];

const UNPROVEN = "Any key deciphers to something. Only a right checksum shows that it was the right key.";

export const outcome = ({ ok, cut }) => (ok ? (cut ? "cut" : "passed") : "failed");

const isNoPor = ({ name, inputs }) => name === "por" && "cause" in inputs;

function verdictOf(step, steps) {
  if (step.name !== "decipher" || step.verdict === "failed") return step.verdict;
  return steps.some((each) => each.name === "checksum" && each.verdict === "passed") ? "passed" : "unproven";
}

function pipeline({ steps, cut }) {
  return el("ol", { className: "pipeline", ariaLabel: "Pipeline" }, STAGES.map(([title, names]) => {
    const own = steps.filter((step) => names.includes(step.name) && !isNoPor(step));
    const verdicts = [...own.map((step) => verdictOf(step, steps)), cut && title === "PoR" && "cut"];
    const state = ["failed", "unproven", "cut"].find((each) => verdicts.includes(each)) ?? (own.length ? "passed" : "skipped");
    return el("li", { className: state, title: state === "unproven" ? UNPROVEN : `${title}: ${state}` },
      el("b", { role: "img", ariaLabel: state }, MARKS[state]), title);
  }));
}

// A stack gets a line for each frame.
function wording({ text, inputs: { stack } }) {
  if (!stack || !text.endsWith(stack)) return text;
  return [text.slice(0, -stack.length), stack.split(/, (?=at |and \d)/).map((frame) => el("code", { className: "frame" }, frame))];
}

function check(step, _, steps) {
  const inputs = SHOWN_INPUTS.filter((name) => step.inputs[name]);
  const verdict = verdictOf(step, steps);
  return el("li", { className: `${verdict} step-${step.name}` },
    el("b", { role: "img", ariaLabel: verdict }, MARKS[verdict]),
    el("span", { className: "name" }, step.name),
    el("span", {}, wording(step), verdict === "unproven" && `. ${UNPROVEN}`,
      inputs.map((name) => el("code", {}, el("i", {}, name), ` ${step.inputs[name]}`))),
    el("cite", {}, step.clause));
}

// A plain value such as {"imsi": "0010..."} reads better without its JSON.
function plain({ label, text, value }) {
  if (label === "Entry") return [value.kind, text.slice(value.kind.length).trim()];
  if (label !== "Value") return [label, text];
  return Object.entries(value).flatMap(([name, each]) => [name, [each].flat().join(", ")]);
}

export const readings = (list) => list.length > 0 && el("dl", { className: "readings" },
  list.flatMap(plain).map((text, index) => el(index % 2 ? "dd" : "dt", {}, text)));

// GET STATUS goes on where it stopped if b1 of P2 is set.
function askForTheRest({ steps, tar }) {
  const asked = steps.findLast((step) => step.inputs.apdu?.startsWith("80F2"))?.inputs.apdu;
  if (!asked || !tar || !steps.some((step) => step.name === "script" && step.inputs.sw === "6310")) return null;
  const p2 = (parseInt(asked.slice(6, 8), 16) | 1).toString(16).padStart(2, "0");
  const detail = { tar, data: `${asked.slice(0, 6)}${p2}${asked.slice(8, 10 + 2 * parseInt(asked.slice(8, 10), 16))} 00C0000000` };
  return el("button", { type: "button", onclick: () => byId("detail").dispatchEvent(new CustomEvent("send", { detail })) }, "Ask for the rest");
}

const note = (kind) => (hint) => el("p", { className: `note ${kind}` }, el("b", {}, hint.code), ` ${hint.text}`);

function headline({ summary, steps, cut }) {
  const stack = steps.find((step) => step.verdict === "failed" && step.inputs.stack)?.inputs.stack;
  return wording({ text: summary + (cut ? "; the answer is cut" : ""), inputs: { stack } });
}

export function showExchange(exchange) {
  const [carriers, packets] = [true, false].map((wanted) =>
    exchange.layouts.filter((layout) => layout.title.includes("Packet") !== wanted));
  const origin = exchange.id ? `Exchange ${exchange.id}, by ${exchange.front}, card ${exchange.card}` : "On a copy of the card";
  const bytes = exchange.layouts.length > 0 && [
    el("div", { className: "heading" }, el("h3", {}, "Bytes"), legend()),
    carriers.length > 0 && el("details", { open: !packets.length }, el("summary", {}, "As it arrived"), carriers.map(byteMap)),
    el("div", { className: "maps" }, packets.map(byteMap)),
  ];
  const checks = [el("h3", {}, "Steps"), el("ol", { className: "checks" }, exchange.steps.map(check))];
  fill(byId("detail"),
    el("p", { className: "muted" }, origin),
    el("h2", { className: `verdict ${outcome(exchange)}` }, headline(exchange)),
    exchange.detailed === false
      ? el("p", { className: "note warning" }, "It came in a burst, so the checks that passed were not recorded.")
      : exchange.steps.some((step) => PACKET_STEPS.includes(step.name)) && pipeline(exchange),
    readings(exchange.readings.filter(({ label }) => label !== "Cut")),
    exchange.readings.filter(({ label }) => label === "Cut").map(({ text }) =>
      el("p", { className: "note warning" }, el("b", {}, "cut"), ` ${text} `, askForTheRest(exchange))),
    exchange.hints.map(note("hint")),
    exchange.warnings.map(note("warning")),
    exchange.changed?.length > 0 && el("p", { className: "note change" }, el("b", {}, "changed"), ` ${exchange.changed.join(", ")}`),
    exchange.steps.some((step) => step.name === "api") ? [checks, bytes] : [bytes, checks]);
}
