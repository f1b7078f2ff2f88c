// A file's plain value: in words, and as the fields of a form.
// A field is a function of its value and the file. It gives its `node`, and `read`, which gives the edited value.
import { el, numeric } from "./dom.js";

// The bits of an access technology identifier, TS 31.102 4.2.5. Others are kept as they are.
const TECHNOLOGIES = { GSM: 0x0080, UTRAN: 0x8000, "E-UTRAN": 0x4000, "NG-RAN": 0x0800 };
const WITH_TECHNOLOGIES = ["6F60", "6F61", "6F62"];
const MAX_SERVICES = 256;

function networkInWords(network) {
  const [code, bits] = network.split(" ");
  const technologies = Object.keys(TECHNOLOGIES).filter((name) => parseInt(bits, 16) & TECHNOLOGIES[name]);
  return bits ? `${code} (${technologies.join(", ") || bits})` : code;
}

// What stands within a value is named, since a number alone says little.
function partInWords(part) {
  if (Array.isArray(part)) return part.map((each) => (typeof each === "object" ? `(${partInWords(each)})` : each)).join(", ");
  if (part?.constructor !== Object) return String(part);
  return Object.entries(part).map(([name, each]) => `${name.replaceAll("_", " ")}: ${partInWords(each) || "none"}`).join("; ");
}

export function inWords(value) {
  if (value.plmns) return value.plmns.map(networkInWords).join(", ") || "no network";
  const word = (part, name) => (/^\d+$/.test(name) ? `${name}: ${inWords(part)}` : partInWords(part)); // a record
  return Object.entries(value).map(([name, part]) => word(part, name)).filter(Boolean).join(" · ") || "empty";
}

const checkbox = (text, checked) => el("label", { className: "check" }, el("input", { type: "checkbox", checked }), text);

const line = (title, parse = String, properties = {}) => (value = "") => {
  const input = el("input", { value: [value].flat().join(", "), spellcheck: false, autocomplete: "off", ...properties });
  return { node: el("label", {}, title, input), read: () => parse(input.value) };
};
const digits = (title) => line(title, (text) => text.trim(), { inputMode: "numeric" });
const optional = (title, placeholder = "") => line(title, (text) => text || undefined, { placeholder });
const number = (title) => line(title, (text) => numeric(text) ?? undefined, { inputMode: "numeric" });

const flag = (title) => (value = false) => {
  const node = checkbox(title, value);
  return { node, read: () => node.control.checked };
};

const choice = (title, known) => (value = known[0]) => {
  const choices = [...new Set([...known, value])];
  const select = el("select", {}, choices.map((each) => el("option", { selected: each === value }, String(each).replaceAll("_", " "))));
  return { node: el("label", {}, title, select), read: () => choices[select.selectedIndex] };
};

const numbered = (title, first, countIn) => (on = [], file) => {
  const numbers = Array.from({ length: Math.max(countIn(file), ...on.map((each) => each - first + 1)) }, (_, index) => first + index);
  const boxes = numbers.map((each) => checkbox(String(each), on.includes(each)));
  return {
    node: el("fieldset", { className: "numbered" }, el("legend", {}, title), boxes),
    read: () => numbers.filter((_, index) => boxes[index].control.checked),
  };
};
const services = (perByte) => numbered("Services that are on", 1, ({ size }) => Math.min(size * perByte, MAX_SERVICES));

const group = (fields) => (value, file) => {
  const made = Object.entries(fields).map(([name, field]) => [name, field(value?.[name], file)]);
  return { node: made.map(([, { node }]) => node), read: () => Object.fromEntries(made.map(([name, { read }]) => [name, read()])) };
};

const several = (title, noun, field) => (values = [], file) => {
  const [list, readers] = [el("ol", { className: "several" }), new WeakMap()];
  const changing = (change) => () => {
    change();
    list.dispatchEvent(new Event("input", { bubbles: true }));
  };
  function add(value) {
    const { node, read } = field(value, file);
    const row = el("li", {}, node, el("button", { type: "button", className: "small", onclick: changing(() => row.remove()) }, "Remove"));
    readers.set(list.appendChild(row), read);
    return row.querySelector("input, select");
  }
  values.forEach(add);
  return {
    node: el("fieldset", {}, el("legend", {}, title), list,
      el("button", { type: "button", className: "small", onclick: changing(() => add().focus()) }, `Add a ${noun}`)),
    read: () => [...list.children].map((row) => readers.get(row)()),
  };
};

function network(value = "", { id }) {
  const [code, hex = "C880"] = value.split(" ");
  const input = el("input", { value: code, placeholder: "001-01", size: 8, ariaLabel: "Network, as MCC-MNC", spellcheck: false });
  if (!WITH_TECHNOLOGIES.includes(id)) return { node: input, read: () => input.value.trim() };
  let bits = parseInt(hex, 16);
  const boxes = Object.entries(TECHNOLOGIES).map(([name, bit]) => Object.assign(checkbox(name, Boolean(bits & bit)), { onchange: () => (bits ^= bit) }));
  return { node: [input, boxes], read: () => `${input.value.trim()} ${bits.toString(16).toUpperCase().padStart(4, "0")}` };
}

// By the kind of the file's value, which is the value's main key too.
const FIELDS = {
  spn: line("Service provider name"),
  imsi: digits("IMSI"),
  iccid: digits("ICCID"),
  languages: line("Languages, best first", (text) => text.split(/[\s,]+/).filter(Boolean), { placeholder: "en, fr" }),
  plmns: several("Networks, best first", "network", network),
  services: services(8),
  sim_services: services(4),
  number: line("Number", String, { inputMode: "tel" }),
  aid: line("AID"),
  uri: line("Identity or URI"),
  routing_indicator: digits("Routing indicator"),
  access_classes: numbered("Access classes", 0, () => 16),
  administrative_data: group({
    mode: choice("Operation mode", ["normal", "normal_specific", "type_approval", "type_approval_specific", "maintenance", "cell_test"]),
    mnc_length: number("Digits in the MNC"),
    additional_information: optional("Additional information", "0000"),
  }),
  network_name: group({
    full: line("Full name"), short: optional("Short name"), information: optional("More information"), add_country: flag("Add the country's initials"),
  }),
  operator_plmn: group({
    plmn: line("Network, as MCC-MNC"), pnn_record: number("Its name's record in EF.PNN"),
    first_area: optional("First area code", "0000"), last_area: optional("Last area code", "FFFE"),
  }),
  sms_parameters: group({
    name: line("Name"), service_centre: optional("Service centre"), destination: optional("Destination"),
    validity_minutes: number("Validity, in minutes"), pid: optional("TP-PID"), dcs: optional("TP-DCS"),
  }),
  suci_calc_info: group({
    schemes: several("Protection schemes, best first", "scheme", group({ scheme: choice("Scheme", ["null", "A", "B"]), key_index: number("Its key, counted from 1") })),
    keys: several("Public keys of the home network", "key", group({ id: number("Identifier"), value: line("Key") })),
  }),
};
const NAMED = ["number", "aid"];

export const hasPlainValue = ({ kind }) => kind in FIELDS;

export const valueFields = (file, value) =>
  group({ ...(NAMED.includes(file.kind) && { name: line("Name") }), [file.kind]: FIELDS[file.kind] })(value, file);
