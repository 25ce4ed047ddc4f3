// The 80% rule. It is on by default, so the page says in three places what it drops.

import { byId, counted, element, number, percent } from "./dom.js";

const [box, slider, groupWise] = ["percent", "slider", "group-wise"].map(byId);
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
  byId("keep-all").addEventListener("click", () => {
    slider.value = 0;
    slider.focus();
    slider.dispatchEvent(new Event("input", { bubbles: true }));
  });
}

export function show(found) {
  table = found;
  groupWise.disabled = !table.dropped.group_wise;
  byId("group-wise-text").textContent = groupWise.disabled
    ? "Group-wise (the modified rule). This needs groups, which you can set in step 2."
    : "Group-wise (the modified rule): reaching it in any one group is enough.";
  render();
}

const isGroupWise = () => groupWise.checked && !groupWise.disabled;

export function fields() {
  if (slider.valueAsNumber === 0) return [];
  return [["min_present", slider.valueAsNumber / 100], ["group_wise", groupWise.checked || groupWise.disabled]];
}

function render() {
  const dropped = table.dropped[isGroupWise() ? "group_wise" : "overall"][slider.valueAsNumber];
  const kept = table.features - dropped;
  const all = counted(table.features, "feature");
  const [title, rest] =
    dropped === 0 ? ["No feature is dropped.", `All ${all} stay.`]
    : kept === 0 ? [`This would drop all ${all}.`, "Lower the percentage."]
    : [`This drops ${number(dropped)} of ${all} (${percent(dropped / table.features)}).`,
       "They will not be in the filled table."];
  byId("filter-text").replaceChildren(element("strong", {}, title), " ", rest);
  byId("filter-effect").className = `callout ${dropped === 0 ? "calm" : kept === 0 ? "grave" : ""}`;
  byId("keep-all").hidden = dropped === 0;
  byId("plan").textContent = dropped
    ? `On ${counted(kept, "feature")}, after the filter has dropped ${number(dropped)}.`
    : `On all ${all}.`;
}
