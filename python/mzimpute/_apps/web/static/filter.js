// The 80% rule. It is off until the user sets it, and the page says what it would drop before anything runs.

import { byId, counted, element, number, percent } from "./dom.js";

const [box, slider, groupWise] = ["percent", "slider", "group-wise"].map(byId);
const USUAL = 80;
let table = null;

export function watch() {
  box.addEventListener("input", () => {
    if (box.validity.valid) slider.value = box.value;
    render();
  });
  slider.addEventListener("input", () => {
    box.value = slider.value;
    render();
  });
  groupWise.addEventListener("input", render);
  for (const [id, share] of [["keep-all", 0], ["usual-filter", USUAL]]) {
    byId(id).addEventListener("click", () => {
      slider.value = share;
      slider.focus();
      slider.dispatchEvent(new Event("input", { bubbles: true }));
    });
  }
}

export function reset() {
  box.value = slider.value = 0;
}

export function show(found) {
  table = found;
  groupWise.disabled = !table.dropped.group_wise;
  byId("group-wise-text").textContent = groupWise.disabled
    ? "Group-wise (the modified rule). This needs groups, which you can set in step 3."
    : "Group-wise (the modified rule): reaching it in any one group is enough.";
  render();
}

const isGroupWise = () => groupWise.checked && !groupWise.disabled;

export function fields() {
  if (slider.valueAsNumber === 0) return [];
  return [["min_present", slider.valueAsNumber / 100], ["group_wise", groupWise.checked || groupWise.disabled]];
}

function render() {
  const counts = table.dropped[isGroupWise() ? "group_wise" : "overall"];
  const dropped = counts[slider.valueAsNumber];
  const usual = slider.valueAsNumber ? "" : ` The common ${USUAL}% rule would drop ${number(counts[USUAL])}.`;
  const kept = table.features - dropped;
  const all = counted(table.features, "feature");
  const [title, rest] =
    dropped === 0 ? ["No feature is dropped.", `All ${all} stay.${usual}`]
    : kept === 0 ? [`This would drop all ${all}.`, "Lower the percentage."]
    : [`This drops ${number(dropped)} of ${all} (${percent(dropped / table.features)}).`,
       "They will not be in the results."];
  byId("filter-text").replaceChildren(element("strong", {}, title), " ", rest);
  byId("filter-effect").className = `callout ${dropped === 0 ? "calm" : kept === 0 ? "grave" : ""}`;
  byId("keep-all").hidden = dropped === 0;
  byId("usual-filter").hidden = slider.valueAsNumber > 0;
  const plan = dropped ? `On ${counted(kept, "feature")}, after the filter has dropped ${number(dropped)}.` : `On all ${all}.`;
  for (const node of document.querySelectorAll(".plan")) node.textContent = plan;
}
