// What was recognised in the file, and the controls that correct it.

import { byId, fillDefinitions, number, option, percent, replaceOptions, some } from "./dom.js";
import { fillNotes } from "./remedies.js";

const form = byId("reading");
const CHOOSE_SAMPLES = ["features", "quantity", "columns", "sheet", "long", "format"];

/** `onChange` is told whether other samples may come to light. */
export function watch(onChange) {
  form.addEventListener("submit", (event) => event.preventDefault());
  byId("read-again").addEventListener("click", () => onChange(false));
  form.addEventListener("change", ({ target }) => onChange(CHOOSE_SAMPLES.includes(target.name)));
}

export function reset() {
  form.reset();
  offer({ quantities: [] });
}

/** The fields that tell the service how to read the file. */
export const fields = () => [...new FormData(form)];

/** After a failure there is nothing to show but the controls. */
export function show(found) {
  byId("found").hidden = !found;
  byId("read-title").textContent = found ? "What was recognised" : "Help to read it";
  byId("read-again").hidden = Boolean(found);
  if (!found) {
    byId("more-reading").open = true; // the error may name one of its fields
    return;
  }
  const { samples } = found;
  fillDefinitions(byId("read-summary"), {
    Format: found.title.replace(/^(plain|long) /, (word) => word[0].toUpperCase() + word.slice(1)),
    [`Features, in ${found.features_in}`]: number(found.features),
    Samples: number(samples.length),
    Missing: `${number(found.missing)} (${percent(found.missing / (found.features * samples.length))})`,
    Scale: found.scale === "raw" ? "Raw" : "Logged or scaled",
  });
  fillDefinitions(byId("read-names"), {
    Features: some(found.first_features, 5, found.features),
    Samples: some(samples.map(({ name }) => name), 5),
  });
  fillNotes(byId("read-notes"), found.notes);
  offer(found);
}

function offer({ quantity, quantities }) {
  const select = form.elements.quantity;
  const automatic = select.value || !quantity ? "Automatic" : `Automatic: ${quantity}`;
  replaceOptions(select, [option("", automatic), ...quantities.map((name) => option(name))]);
  select.disabled = quantities.length < 2 && !select.value;
}
