// The bytes of a packet beside its fields. Pointing at either, or tabbing to a field, lights both.
import { el, plural } from "./dom.js";

export function byteMap(layout) {
  const bytes = el("p", { className: "bytes" });
  const fields = el("div", { className: "fields" });
  const caption = el("p", { className: "caption" }, "Point at a field or a byte.");
  for (const field of layout.fields) {
    const marks = [field.ciphered && "ciphered", field.summed && "summed"].filter(Boolean);
    const cells = field.hex.match(/../g).map((byte) => el("span", { className: marks.join(" ") }, byte));
    cells[0].classList.add("first");
    const button = el("button", { type: "button" }, field.name);
    const light = () => {
      for (const lit of figure.querySelectorAll(".lit")) lit.classList.remove("lit");
      for (const node of [button, ...cells]) node.classList.add("lit");
      const facts = [plural(cells.length, "byte"), ...marks].join(", ");
      caption.replaceChildren(el("b", {}, field.name), ` (${facts})`, field.meaning && `: ${field.meaning}`);
    };
    for (const node of [button, ...cells]) node.addEventListener("pointerenter", light);
    button.addEventListener("focus", light);
    bytes.append(...cells);
    fields.append(button);
  }
  caption.setAttribute("aria-live", "polite");
  const figure = el("figure", {}, el("figcaption", {}, layout.title), bytes, fields, caption);
  return figure;
}

export const legend = () =>
  el("p", { className: "legend" },
    el("span", { className: "ciphered" }, "ciphered"),
    el("span", { className: "summed" }, "summed into the checksum"));

// The diagnosis may read a packet as its sender meant it, with other keys than the card used. The verdict speaks of
// what the card got, so that gets a map too, and each says whose it is.
export function withCardsView({ layouts, steps }) {
  const [sent, meant, ...others] = layouts.filter(({ title }) => title.startsWith("Command Packet"));
  const decipher = steps.find(({ name }) => name === "decipher");
  const got = decipher?.inputs.deciphered;
  if (!decipher || !meant || others.length || (got && meant.hex.endsWith(got))) return layouts;
  const views = [{ ...meant, title: "Command Packet, as its sender meant it" }];
  if (got) {
    const hex = sent.hex.slice(0, -got.length) + got;
    const fields = sent.fields.map((field) => (field.ciphered
      ? { ...field, hex: hex.slice(2 * field.offset, 2 * field.offset + field.hex.length), meaning: "what the card's key makes of it" }
      : field));
    views.unshift({ title: "Command Packet, as the card deciphered it", fields });
  }
  return layouts.flatMap((layout) => (layout === meant ? views : layout));
}
