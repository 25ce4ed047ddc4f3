// The study's design: where its labels come from, and the table of samples in which the user confirms or edits them.
// Only what has been confirmed is sent, as a sample sheet.

import { byId, element, fillDefinitions, number, numeric, option, percent, replaceOptions, say, some } from "./dom.js";

const source = byId("group-source");
const selects = { batches: byId("batch-source"), blanks: byId("blank-source"), parents: byId("parent-source") };
const COLUMN = "column:";
const OWN_COLUMNS = /^(sample|group|batch|type|subject)$/i;
let found = null;
let confirmed = null; // the sheet, and which of its columns have labels
let declined = false;

export function watch(onChange) {
  byId("design-sources").addEventListener("submit", (event) => event.preventDefault());
  byId("design-sources").addEventListener("change", ({ target }) => {
    if (target === source || target === byId("sheet")) selects.batches.value = selects.blanks.value = "";
    showSources();
    if (target === source && source.value === "sheet" && !byId("sheet").files.length) byId("sheet").focus();
    onChange();
  });
  byId("sample-form").addEventListener("input", () => setPending("Your changes are not used until you confirm them."));
  byId("sample-form").addEventListener("submit", (event) => {
    event.preventDefault();
    confirmed = asSheet([...byId("sample-rows").rows].map(typedIn));
    offer();
    source.value = "typed";
    showSources();
    fold();
    onChange();
  });
  byId("discard-design").addEventListener("click", () => {
    declined = true;
    show(found);
    fold();
  });
}

function fold() {
  byId("samples").open = false;
  byId("samples").firstElementChild.focus();
}

export function reset() {
  byId("design-sources").reset();
  byId("samples").open = false;
  found = null;
  forgetSamples();
}

/** The labels made on this page do not apply to other samples. */
export function forgetSamples() {
  confirmed = null;
  declined = false;
  offer();
  showSources();
}

/** The labels made on this page as a sample sheet, which the equivalent command needs too. */
export const ownSheet = () => (source.value === "typed" && confirmed.file) || null;

export function fields() {
  const [sheet] = byId("sheet").files;
  const of = (name, value) => (value === "false" ? [`no_${name}`, "true"] : [name, value.slice(COLUMN.length)]);
  const parents = of("parents", selects.parents.value);
  if (source.value === "typed") {
    const column = (name, title) => of(name, confirmed.labelled.includes(title) ? COLUMN + title : "false");
    const groups = ownSheet() ? [["groups", ownSheet()], ["group_column", "group"]] : [["no_groups", "true"]];
    return [...groups, column("batches", "batch"), column("blanks", "type"), parents];
  }
  const groups =
    source.value === "false" ? [["no_groups", "true"]]
    : source.value === "sheet" ? (sheet ? [["groups", sheet], ["group_column", byId("sheet-column").value]] : [])
    : [["group_column", source.value.slice(COLUMN.length)]];
  return [...groups, of("batches", selects.batches.value), of("blanks", selects.blanks.value), parents];
}

/** After a failure the controls stay as they are, since a label may be its cause. */
export function show(inspection) {
  byId("design").hidden = !(inspection || found || source.value);
  if (!inspection) return;
  found = inspection;
  offer();
  const { samples } = found;
  const proposal = declined || ["typed", "false"].includes(source.value) ? {} : found.proposal;
  fillDefinitions(byId("design-in-use"), {
    Groups: sizes(samples.map(({ group }) => group), "no group"),
    Batches: sizes(samples.map(({ batch }) => batch), "no batch"),
    Blanks: blanks(samples.map(({ blank }) => blank)),
    Parents: found.parents ? `${number(found.parents)} for ${number(found.features)} features` : "none",
  });
  const parts = [...found.groups.map((each) => gapsRow("Group", each)), ...found.batches.map((each) => gapsRow("Batch", each))];
  byId("gap-rows").replaceChildren(...parts);
  byId("gaps-by-label").hidden = !parts.length;
  const rows = document.createDocumentFragment();
  for (const [index, sample] of samples.entries()) rows.append(sampleRow(sample, index, proposal));
  byId("sample-rows").replaceChildren(rows);
  const suggested = [
    proposal.groups && `the groups ${sizes(proposal.groups, "no group")}`,
    proposal.batches && `the batches ${sizes(proposal.batches, "no batch")}`,
    proposal.blanks && `the blanks ${blanks(proposal.blanks)}`,
  ].filter(Boolean);
  const advice = "Check them in the table below. They are not used until you confirm them.";
  setPending(suggested.length ? `The sample names suggest ${suggested.join("; ")}. ${advice}` : "");
  if (suggested.length) byId("samples").open = true;
}

function setPending(message) {
  if (byId("pending-text").textContent !== message) say(byId("pending-text"), message);
  for (const node of document.querySelectorAll("#pending, .unconfirmed")) node.hidden = !message;
}

function sizes(labels, none) {
  if (!labels.some(Boolean)) return "none";
  const counts = new Map();
  for (const label of labels) counts.set(label ?? none, (counts.get(label ?? none) ?? 0) + 1);
  return some([...counts].map(([name, size]) => `${name} (${size})`), 12);
}

const blanks = (flags) => some(found.samples.filter((_, index) => flags[index]).map(({ name }) => name), 6) || "none";

function gapsRow(title, { name, samples, missing, absent }) {
  const counts = [number(samples), percent(missing / (samples * found.features)), number(absent)];
  return element("tr", {}, element("td", {}, `${title} ${name}`), ...counts.map(numeric));
}

function sampleRow({ name, group, batch, blank, missing }, index, proposal) {
  const cell = (title, properties, proposed) => {
    const className = proposed ? "proposed" : "";
    return element("td", {}, element("input", { ...properties, className, ariaLabel: `${title} ${name}` }));
  };
  const text = (title, own, proposed) => cell(title, { type: "text", value: own ?? proposed ?? "" }, proposed);
  const subjects = Object.entries(found.sample_columns).find(([title]) => title.toLowerCase() === "subject")?.[1];
  return element(
    "tr", {},
    element("td", {}, name),
    numeric(percent(missing / found.features)),
    text("Group of", group, proposal.groups?.[index]),
    text("Batch of", batch, proposal.batches?.[index]),
    text("Subject of", subjects?.[index]),
    cell("Blank:", { type: "checkbox", checked: blank || Boolean(proposal.blanks?.[index]) }, proposal.blanks?.[index]),
  );
}

function typedIn(row) {
  const [group, batch, subject, blank] = row.querySelectorAll("input");
  return { group: group.value.trim(), batch: batch.value.trim(), subject: subject.value.trim(), type: blank.checked ? "blank" : "" };
}

/** The further columns of an uploaded sheet come along, to stay at hand as covariates. */
function asSheet(rows) {
  const labelled = ["group", "batch", "subject", "type"].filter((title) => rows.some((row) => row[title]));
  if (!labelled.length) return { labelled };
  const columns = [
    ["sample", found.samples.map(({ name }) => name)],
    ...[...new Set(["group", ...labelled])].map((title) => [title, rows.map((row) => row[title] || (title === "type" && "sample"))]),
    ...Object.entries(found.sample_columns).filter(([title]) => !OWN_COLUMNS.test(title)),
  ];
  const line = (cells) => `${cells.map((cell) => `"${asText(cell || "NA").replaceAll('"', '""')}"`).join(",")}\n`;
  const body = rows.map((_, index) => line(columns.map(([, cells]) => cells[index])));
  return { labelled, file: new File([line(columns.map(([title]) => title)), ...body], "groups.csv") };
}

/** A spreadsheet would run a cell that begins like a formula. The reader trims the space again. */
const asText = (cell) => (/^[=+@-]/.test(cell) ? ` ${cell}` : cell);

function showSources() {
  byId("sheet-row").hidden = source.value !== "sheet";
  for (const select of [selects.batches, selects.blanks]) select.disabled = source.value === "typed";
}

/** List the choices that this file and its sheet give, and keep those that were made. */
function offer() {
  const columns = (names = [], owner = "The column") => names.map((name) => option(COLUMN + name, `${owner} “${name}”`));
  replaceOptions(source, [
    option("", "The file's own, if any"),
    ...columns(found?.group_columns, "The file's"),
    option("sheet", "From a sample sheet…"),
    ...(confirmed ? [option("typed", "As confirmed below")] : []),
    option("false", "None"),
  ]);
  for (const [name, select] of Object.entries(selects)) {
    const typed = source.value === "typed" && name !== "parents";
    const names = name === "parents" ? found?.parent_columns : Object.keys(found?.sample_columns ?? {});
    const others = typed ? [] : [...columns(names), option("false", "None")];
    replaceOptions(select, [option("", typed ? "As confirmed below" : "Automatic"), ...others]);
  }
}
