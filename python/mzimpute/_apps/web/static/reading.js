// What was recognised in the file, and the controls that correct it.

import { byId, counted, element, fillDefinitions, fillList, number, option, percent } from "./dom.js";

const form = byId("reading");
const source = byId("group-source");
const COLUMN = "column:";
let samples = [];
let typedGroups = [];

export function watch(onChange) {
  form.addEventListener("submit", (event) => event.preventDefault());
  byId("read-again").addEventListener("click", onChange);
  form.addEventListener("change", ({ target }) => {
    // Other samples may come to light, to which the groups made on this page do not apply.
    if (["features", "quantity", "columns", "sheet", "long", "format"].includes(target.name) && ownSheet()) source.value = "";
    byId("sheet-row").hidden = source.value !== "sheet";
    if (target === source && source.value === "typed") {
      byId("samples").open = true;
      typedGroups = samples.map(({ group }) => group ?? "");
      if (!byId("samples").hidden) return; // the groups are still those shown
    }
    onChange();
  });
  byId("group-form").addEventListener("submit", (event) => {
    event.preventDefault();
    typedGroups = [...byId("sample-rows").querySelectorAll("input")].map((input) => input.value.trim());
    source.value = "typed";
    byId("sheet-row").hidden = true;
    onChange();
  });
}

export function reset() {
  form.reset();
  samples = [];
  source.replaceChildren();
  byId("sheet-row").hidden = true;
  offer({ quantities: [], group_columns: [] });
}

/** The fields that tell the service how to read the file. */
export function fields() {
  const given = [...new FormData(form)];
  const [sheet] = byId("sheet").files;
  if (source.value === "none" || (source.value === "typed" && !ownSheet())) given.push(["no_groups", "true"]);
  else if (source.value.startsWith(COLUMN)) given.push(["group_column", source.value.slice(COLUMN.length)]);
  else if (source.value === "sheet" && sheet) given.push(["groups", sheet], ["group_column", byId("sheet-column").value]);
  else if (ownSheet()) given.push(["groups", ownSheet()]);
  return given;
}

/** The groups made on this page as a sample sheet, which the equivalent command needs too. */
export function ownSheet() {
  const groups = { typed: typedGroups, names: samples.map(({ name }) => withoutReplicate(name)) }[source.value];
  if (!groups?.some(Boolean)) return null;
  const quoted = (text) => `"${text.replaceAll('"', '""')}"`;
  const rows = samples.map(({ name }, index) => `${quoted(name)},${quoted(groups[index] || "NA")}\n`);
  return new File(["sample,group\n", ...rows], "groups.csv");
}

const withoutReplicate = (name) => name.replace(/\.(raw|d|wiff|mzx?ml)$/i, "").replace(/[\s._-]*(rep|r(?<![a-z]r))?\d+$/i, "");

/** After a failure there is nothing to show but the controls. */
export function show(found) {
  byId("found").hidden = byId("samples").hidden = !found;
  byId("read-title").textContent = found ? "What was recognised" : "Help to read it";
  byId("read-again").hidden = Boolean(found);
  if (!found) {
    byId("more-reading").open = true; // the error may name one of its fields
    return;
  }
  samples = found.samples;
  const sizes = new Map();
  for (const { group } of samples) sizes.set(group ?? "no group", (sizes.get(group ?? "no group") ?? 0) + 1);
  const groups = [...sizes].map(([name, size]) => `${name} (${size})`);
  fillDefinitions(byId("read-summary"), {
    Format: found.title.replace(/^(plain|long) /, (word) => word[0].toUpperCase() + word.slice(1)),
    [`Features, in ${found.features_in}`]: number(found.features),
    Samples: number(samples.length),
    Missing: `${number(found.missing)} (${percent(found.missing / (found.features * samples.length))})`,
    Scale: found.scale === "raw" ? "Raw" : "Logged or scaled",
  });
  fillDefinitions(byId("read-names"), {
    Features: some(found.first_features, found.features),
    Samples: some(samples.map(({ name }) => name), samples.length),
    Groups: found.dropped.group_wise ? some(groups, groups.length, 12) : "none",
  });
  fillList(byId("read-notes"), found.notes);
  offer(found);
  const rows = document.createDocumentFragment();
  for (const sample of samples) rows.append(sampleRow(sample, found.features));
  byId("sample-rows").replaceChildren(rows);
  byId("samples").firstElementChild.textContent = `The ${counted(samples.length, "sample")}, with their gaps and groups`;
}

const some = (names, count, most = 5) => names.slice(0, most).join(", ") + (count > most ? ", …" : "");

function sampleRow({ name, group, missing }, features) {
  const input = element("input", { type: "text", value: group ?? "", ariaLabel: `Group of ${name}` });
  const share = element("td", { className: "number" }, percent(missing / features));
  return element("tr", {}, element("td", {}, name), share, element("td", {}, input));
}

/** List the choices that this file gives, and keep those that were made. */
function offer({ quantity, quantities, group_columns }) {
  const select = form.elements.quantity;
  const automatic = select.value || !quantity ? "Automatic" : `Automatic: ${quantity}`;
  replaceOptions(select, [option("", automatic), ...quantities.map((name) => option(name))]);
  select.disabled = quantities.length < 2 && !select.value;
  replaceOptions(source, [
    option("", "The file's own, if any"),
    ...group_columns.map((name) => option(COLUMN + name, `The file's “${name}”`)),
    option("names", "From the sample names"),
    option("sheet", "From a sample sheet…"),
    option("typed", "Typed in below…"),
    option("none", "No groups"),
  ]);
}

function replaceOptions(select, options) {
  const chosen = select.value;
  select.replaceChildren(...options);
  select.value = options.some(({ value }) => value === chosen) ? chosen : "";
}
