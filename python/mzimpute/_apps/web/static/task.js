// A job as the page shows it: progress, a way to cancel, its error, and its pictures.

import { fileOf, runJob } from "./api.js";
import { byId, element, say } from "./dom.js";
import { withControls } from "./remedies.js";

const PICTURES = {
  gaps: ["Map of the gaps", "Gaps that gather at the bottom point to a detection limit."],
  missing_by_intensity: ["Missing share against intensity", "A falling curve points to a limit, a flat one to chance."],
  distributions: ["Observed and filled values", "Fills of censored gaps belong at the low end."],
  pca: ["PCA before and after", "Each point is a sample. Treat with care any structure that appears only after filling."],
  measures: ["Every measure, by method", "A point is the mean over the repeats, and its bar their range."],
};

export class Task {
  #controller = null;
  #starter = null;

  constructor(place) {
    place.append(byId("task").content.cloneNode(true));
    [this.bar, this.note, this.error] = place.children;
    [this.step, this.progress, this.button] = this.bar.children;
    this.button.addEventListener("click", () => {
      this.cancel();
      say(this.note, "Cancelled.");
      this.#starter?.focus();
    });
  }

  get running() {
    return this.#controller !== null;
  }

  cancel() {
    this.#controller?.abort();
    this.#controller = null;
    this.bar.hidden = true;
    say(this.note, "");
    say(this.error, "");
  }

  fail(message) {
    this.error.replaceChildren(...withControls(message));
    this.error.hidden = false;
    this.error.scrollIntoView({ block: "nearest" });
  }

  /** Run a job instead of any earlier one. Gives it with its `figures` and `points`, or null if it failed or was cancelled. */
  async run(kind, fields) {
    this.cancel();
    const { signal } = (this.#controller = new AbortController());
    this.#starter = document.activeElement;
    this.bar.hidden = false;
    this.#show({ step: "Uploading", progress: 0 });
    try {
      const job = await runJob(kind, fields, signal, (job) => signal.aborted || this.#show(job));
      const roles = Object.keys(PICTURES).filter((role) => role in job.files);
      const figures = await Promise.all(roles.map((role) => figure(job, role)));
      const points = job.files.points && JSON.parse(await (await fileOf(job, "points")).text());
      return signal.aborted ? null : { ...job, figures, points };
    } catch (error) {
      if (!signal.aborted) this.fail(error.message);
      return null;
    } finally {
      if (!signal.aborted) {
        this.#controller = null;
        this.bar.hidden = true;
      }
    }
  }

  #show({ step, progress }) {
    if (this.step.textContent !== `${step}…`) this.step.textContent = `${step}…`; // or it is read aloud again
    if (progress > 0) this.progress.value = progress;
    else this.progress.removeAttribute("value");
  }
}

async function figure(job, role) {
  const [alt, caption] = PICTURES[role];
  const src = URL.createObjectURL(new Blob([await fileOf(job, role)], { type: "image/png" }));
  const image = element("img", { alt, src });
  await new Promise((resolve) => (image.onload = image.onerror = resolve));
  const node = element("figure", {}, image, element("figcaption", {}, caption));
  node.style.setProperty("--aspect", image.naturalWidth / image.naturalHeight); // side by side at one height
  return node;
}

export function showFigures(node, figures) {
  for (const image of node.querySelectorAll("img")) URL.revokeObjectURL(image.src);
  node.replaceChildren(...figures);
}
