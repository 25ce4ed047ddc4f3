// The filled table, the comparison of methods and the test, each with its downloads and its command.

import { discard, fileOf } from "./api.js";
import { byId, counted, element, fillDefinitions, number, numeric, save, say } from "./dom.js";
import { fillNotes } from "./remedies.js";
import { showFigures } from "./task.js";
import * as volcano from "./volcano.js";

const DOWNLOADS = {
  table: "Download the table", results: "Download the results", report: "Report", mask: "Mask",
  probability: "Probability below the limit", sd: "Uncertainty", record: "Record", volcano: "Volcano plot",
};

class Panel {
  #job = null;

  constructor(id) {
    this.node = byId(id);
    const button = this.#part(".command button");
    button.addEventListener("click", async () => {
      getSelection().selectAllChildren(this.#part("pre"));
      // Browsers give no clipboard to a page without HTTPS on another machine.
      const copied = await navigator.clipboard?.writeText(this.#part("pre").textContent).then(() => true, () => false);
      button.textContent = copied ? "Copied" : "Press Ctrl-C";
      setTimeout(() => (button.textContent = "Copy"), 2000);
    });
  }

  #part(selector) {
    return this.node.querySelector(selector);
  }

  clear() {
    discard(this.#job);
    this.#job = null;
    this.node.hidden = true;
  }

  /** `settings` is what the job was started with, and `sheet` a sample sheet that its command needs. */
  show(job, settings, sheet) {
    this.clear();
    this.#job = job;
    this.settings = settings;
    const roles = Object.keys(DOWNLOADS).filter((role) => role in job.files);
    const buttons = roles.map((role) => this.#download(role, DOWNLOADS[role], job.files[role], () => fileOf(job, role)));
    if (sheet) buttons.push(this.#download("groups", "Sample sheet", sheet.name, () => sheet));
    buttons[0].className = "primary";
    this.#part(".downloads").replaceChildren(...buttons);
    this.#part("pre").textContent = job.result.command;
    say(this.#part(".error"), "");
    showFigures(this.#part(".pictures"), job.figures);
    this.node.hidden = false;
    this.#part("h2").focus({ preventScroll: true });
    this.node.scrollIntoView();
  }

  markIfStale(settings) {
    this.#part(".stale").hidden = settings === this.settings;
  }

  #download(role, text, name, content) {
    const button = element("button", { type: "button", title: name }, text);
    button.dataset.role = role;
    button.addEventListener("click", async () => {
      try {
        save(await content(), name);
      } catch (error) {
        say(this.#part(".error"), error.status === 404 ? "This result has expired. Run it again." : error.message);
      }
    });
    return button;
  }
}

export const filled = new Panel("result");
export const compared = new Panel("comparison");
export const tested = new Panel("changes");

export function describeImputation({ result }) {
  fillDefinitions(byId("result-summary"), {
    Method: result.method,
    "Cells filled": number(result.filled),
    "Still missing": number(result.still_missing),
    "Features kept": `${number(result.features)} of ${number(result.features + result.dropped)}`,
    "Worked on": result.log ? "log2 values" : "values as given",
  });
  const dropped = `The filter dropped ${counted(result.dropped, "feature")}. To keep every feature, set it to 0% in step 5.`;
  fillNotes(byId("result-notes"), [...(result.dropped ? [dropped] : []), ...result.notes]);
}

export function describeTest({ result, points }) {
  const [first, second] = result.contrast;
  byId("changes-title").textContent = `${first} against ${second}`;
  fillDefinitions(byId("changes-summary"), {
    "Features tested": `${number(result.tested)} of ${number(result.features)}`,
    [`Higher in ${first}`]: number(result.up),
    [`Lower in ${first}`]: number(result.down),
    "Of these, resting on fills": number(result.with_fills),
    "False discovery rate": `q < ${result.threshold}`,
  });
  fillNotes(byId("changes-notes"), result.notes);
  volcano.show(result, points);
}

export function describeEvaluation({ result }, onChoose) {
  byId("recommendation").textContent = result.recommendation;
  fillNotes(byId("comparison-notes"), result.notes);
  const row = ({ rank, method, mean, low, high, wins, remark }) => {
    const use = element("button", { type: "button", ariaLabel: `Use ${method}`, onclick: () => onChoose(method) }, "Use");
    return element(
      "tr", {},
      numeric(rank ?? ""),
      element("td", {}, method),
      numeric(mean?.toPrecision(3) ?? ""),
      numeric(low === null ? "" : `${low.toPrecision(3)} to ${high.toPrecision(3)}`),
      numeric(wins === null ? "" : `${Math.round(100 * wins)}%`),
      element("td", { className: "muted" }, remark),
      numeric(rank === null ? "" : use),
    );
  };
  byId("ranking").replaceChildren(...result.ranking.map(row));
}
