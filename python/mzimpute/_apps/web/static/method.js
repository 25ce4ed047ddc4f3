// The choice of method. The list and the options come from the service's registry.

import { byId, element, option } from "./dom.js";

// As in MetImp (Wei et al. 2018), which runs both along features.
const BY_MECHANISM = { random: "rf", censored: "qrilc" };
const HEADINGS = {
  both: "For both kinds of gap", random: "For random gaps", censored: "For gaps below a limit", none: "Other",
};
const choice = byId("settings").elements.choice;
const select = byId("method");
let registry = [];

export function start(methods) {
  registry = methods;
  byId("default-name").textContent = registry.find((method) => method.default).name;
  const group = ([mechanism, label]) =>
    element("optgroup", { label }, ...registry.filter((each) => each.mechanism === mechanism).map(({ name }) => option(name)));
  select.replaceChildren(...Object.entries(HEADINGS).map(group));
  select.onchange = () => showOptions({});
  for (const radio of choice) radio.onchange = showChoice;
  showOptions({});
  showChoice();
}

/** Choose a method by its label in a ranking, such as "bpca(components=2)". */
export function choose(label) {
  const [, name, given = ""] = label.match(/^([^(]+)(?:\((.*)\))?$/);
  choice.value = "any";
  select.value = name;
  showChoice();
  showOptions(Object.fromEntries(given.split(", ").map((pair) => pair.split("="))));
  select.dispatchEvent(new Event("input", { bubbles: true }));
}

export function fields() {
  if (choice.value === "default") return [];
  if (choice.value in BY_MECHANISM) return [["method", BY_MECHANISM[choice.value]], ["options", '{"along": "features"}']];
  const given = [...byId("options").querySelectorAll("input, select")].filter((control) => control.value.trim() !== "");
  const options = Object.fromEntries(given.map((control) => [control.dataset.name, parsed(control.value.trim())]));
  return [["method", select.value], ["options", JSON.stringify(options)]];
}

function showChoice() {
  byId("any-method").hidden = byId("any-method").disabled = choice.value !== "any";
}

function showOptions(values) {
  const method = registry.find(({ name }) => name === select.value);
  byId("method-about").textContent = `${method.summary}\n${method.citation}`;
  byId("options").replaceChildren(...method.options.map((each) => field(each, values[each.name] ?? "")));
}

function field({ name, type, choices, minimum, maximum, help, per_feature, default: preset }, value) {
  const placeholder = preset === null ? "Not set" : `Default: ${preset}`;
  const listed = type === "boolean" ? ["true", "false"] : choices;
  let control = element("input", { type: "text", placeholder });
  if (listed.length) control = element("select", {}, option("", placeholder), ...listed.map((each) => option(each)));
  else if ((type === "integer" || type === "number") && !per_feature)
    Object.assign(control, { type: "number", step: type === "integer" ? 1 : "any", min: minimum ?? "", max: maximum ?? "" });
  control.dataset.name = control.dataset.argument = name;
  control.value = value;
  return element("label", { className: "field" }, element("span", {}, name), control, element("small", {}, help));
}

/** A number, truth value, list or object if the text spells one. The service checks it. */
function parsed(text) {
  if (Number.isFinite(Number(text))) return Number(text);
  try {
    return JSON.parse(text.replace(/^(True|False)$/, (word) => word.toLowerCase()));
  } catch {
    return text;
  }
}
