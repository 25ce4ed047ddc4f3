// The choice of two groups to test, and of the covariates.

import { byId, element, option, replaceOptions } from "./dom.js";

const [first, second] = ["first-group", "second-group"].map(byId);
const CONTROL = /(^|[^a-z])(control|ctrl?|wt|wild.?type|mock|vehicle|dmso|untreated|igg|beads?|healthy|normal|placebo|pre|baseline)([^a-z]|$)/i;
const POOL = /(^|[^a-z])(qc|pool(ed)?|ref(erence)?|bridge)([^a-z]|$)/i;

export function reset() {
  for (const node of [first, second, byId("covariates")]) node.replaceChildren();
}

export function show({ samples, covariate_columns }) {
  const groups = [...new Set(samples.filter(({ group, blank }) => group !== null && !blank).map(({ group }) => group))];
  byId("no-contrast").hidden = groups.length > 1;
  byId("contrast").hidden = groups.length < 2;
  const known = groups.includes(first.value) && groups.includes(second.value);
  for (const select of [first, second]) replaceOptions(select, groups.map((name) => option(name)));
  if (!known) {
    const likely = [...groups.filter((name) => !POOL.test(name)), ...groups];
    second.value = likely.find((name) => CONTROL.test(name)) ?? likely[0];
    first.value = likely.find((name) => name !== second.value);
  }
  const before = new Map([...byId("covariates").querySelectorAll("input")].map(({ value, checked }) => [value, checked]));
  const box = (value) => element("input", { type: "checkbox", value, checked: before.get(value) ?? value === "subject" });
  byId("covariates").replaceChildren(...covariate_columns.map((name) => element("label", { className: "check" }, box(name), name)));
  byId("covariate-row").hidden = !covariate_columns.length;
}

const covariates = () => [...byId("covariates").querySelectorAll(":checked")].map(({ value }) => value);

export const fields = () => [["contrast", first.value], ["contrast", second.value], ...covariates().map((name) => ["covariates", name])];
