// The card's file tree, or the files whose path has what the user seeks.
import { byId, el, redraw, reveal } from "./dom.js";
import { link } from "./state.js";

const opened = new Set(["MF"]);
let latest = [[], ""];

const opening = (path, properties, label) => link({ file: path }, { ...properties, after: () => reveal(byId("detail")) }, label);

export const shortPath = (path) => path.replace(/^MF\//, "");

export const fileLink = (path) => opening(`MF/${shortPath(path)}`, {}, shortPath(path));

// An ADF has a long AID in place of an identifier.
const label = (name, id, changed) => [name, el("span", { className: "muted" }, id.length === 4 && ` ${id}`), changed && el("mark", {}, "changed")];

const leaf = (file, name, chosen) =>
  opening(file.path, { id: `file ${file.path}`, ariaCurrent: String(file.path === chosen) }, label(name, file.id, file.changed));

function branch(file, files, chosen) {
  if (file.structure !== "df") return leaf(file, file.name, chosen);
  const below = files.filter((other) => other.path.startsWith(`${file.path}/`));
  const children = below.filter((other) => other.path === `${file.path}/${other.name}`);
  const ontoggle = ({ target }) => (target.open ? opened.add(file.path) : opened.delete(file.path));
  return el("details", { open: opened.has(file.path) || chosen.startsWith(`${file.path}/`), ontoggle },
    el("summary", { id: `file ${file.path}` }, label(file.name, file.id, [file, ...below].some((each) => each.changed))),
    el("div", {}, children.map((child) => branch(child, below, chosen))));
}

export function showFiles(files, chosen) {
  latest = [files, chosen];
  const sought = byId("find-file").value.trim().toUpperCase();
  redraw(byId("files"), [files, chosen, sought], () => {
    if (!sought) return branch(files[0], files, chosen);
    const found = files.filter((file) => file.structure !== "df" && `${file.path} ${file.id}`.toUpperCase().includes(sought));
    return found.length ? found.map((file) => leaf(file, shortPath(file.path), chosen)) : el("p", { className: "muted" }, "No file has that in its path.");
  });
}

byId("find-file").oninput = () => showFiles(...latest);
