// One exchange: the pipeline, the diagnosis, the byte maps and every check.
import { byteMap, legend, withCardsView } from "./bytemap.js";
import { clock, el, note } from "./dom.js";
import { fileLink } from "./files.js";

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
const MARKS = { passed: "✓", failed: "✕", info: "·", skipped: "–", unproven: "?", cut: "…", pending: "…" };
const SHOWN_INPUTS = ["deciphered", "input", "apdu", "output", "data", "body", "answer"];

const UNPROVEN = "Any key deciphers to something. Only a right checksum shows that it was the right key.";

// "00 PoR OK" leads only where that PoR was sent, and nothing went wrong behind it.
function whatHappened({ status, ok, summary, steps = [], por = !steps.some(isNoPor) }) {
  if (!status || (por && (ok || status !== "00"))) return summary;
  if (status !== "00") return `Refused, with no PoR: ${summary}`;
  return summary.replace(/^00 [^:]+: (but )?/, `${ok ? "Accepted" : "Failed"}${por ? "" : ", with no PoR"}: `);
}

export function verdict(exchange) {
  const { ok, cut, outcome, summary } = exchange;
  if (outcome === "pending") return { className: "pending", text: `Pending: ${summary}` };
  return { className: ok ? (cut ? "cut" : "passed") : "failed", text: whatHappened(exchange) };
}

export const origin = ({ id, time, front, card }) =>
  (front ? [id ? `Exchange ${id}` : "Its latest packet", time && clock(time), `by ${front}`, card && `card ${card}`].filter(Boolean).join(" · ") : "On a copy of the card");

const isNoPor = ({ name, inputs }) => name === "por" && "cause" in inputs;

function verdictOf(step, steps) {
  if (step.name !== "decipher" || step.verdict === "failed") return step.verdict;
  return steps.some((each) => each.name === "checksum" && each.verdict === "passed") ? "passed" : "unproven";
}

function pipeline({ steps, cut, outcome }) {
  return el("ol", { className: "pipeline", ariaLabel: "Pipeline" }, STAGES.map(([title, names]) => {
    const own = steps.filter((step) => names.includes(step.name) && !isNoPor(step));
    const verdicts = [...own.map((step) => verdictOf(step, steps)), cut && title === "PoR" && "cut", title === "Bearer" && outcome === "pending" && outcome];
    const state = ["failed", "unproven", "cut", "pending"].find((each) => verdicts.includes(each)) ?? (own.length ? "passed" : "skipped");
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
  return el("button", { type: "button", onclick: () => dispatchEvent(new CustomEvent("send", { detail })) }, "Ask for the rest");
}

const coded = (kind) => ({ code, text }) => note(kind, el("b", {}, code), ` ${text}`);

function headline(summary, { steps, cut }) {
  const stack = steps.find((step) => step.verdict === "failed" && step.inputs.stack)?.inputs.stack;
  return wording({ text: summary + (cut ? "; the answer is cut" : ""), inputs: { stack } });
}

export function describe(exchange) {
  const [carriers, packets] = [true, false].map((wanted) =>
    withCardsView(exchange).filter((layout) => layout.title.includes("Packet") !== wanted));
  const bytes = exchange.layouts.length > 0 && [
    el("div", { className: "heading" }, el("h3", {}, "Bytes"), legend()),
    carriers.length > 0 && el("details", { open: !packets.length }, el("summary", {}, "As it arrived"), carriers.map(byteMap)),
    el("div", { className: "maps" }, packets.map(byteMap)),
  ];
  const checks = [el("h3", {}, "Steps"), el("ol", { className: "checks" }, exchange.steps.map(check))];
  const { className, text } = verdict(exchange);
  return [
    el("h2", { className: `verdict ${className}` }, headline(text, exchange)),
    exchange.remark && note("", exchange.remark),
    exchange.detailed === false
      ? note("warning", "It came in a burst, so the checks that passed were not recorded.")
      : exchange.steps.some((step) => PACKET_STEPS.includes(step.name)) && pipeline(exchange),
    readings(exchange.readings.filter(({ label }) => label !== "Cut")),
    exchange.readings.filter(({ label }) => label === "Cut").map((cut) => note("warning", el("b", {}, "cut"), ` ${cut.text} `, askForTheRest(exchange))),
    exchange.hints.map(coded("hint")),
    exchange.warnings.map(coded("warning")),
    exchange.changed?.length > 0 && note("change", el("b", {}, "changed"), exchange.changed.map((path) => [" ", fileLink(path)])),
    exchange.steps.some((step) => step.name === "api") ? [checks, bytes] : [bytes, checks],
  ];
}
