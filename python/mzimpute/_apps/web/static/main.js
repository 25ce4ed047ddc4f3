// The order of things: token, file, inspection, design, settings, run.

import { call, discard, hasToken, setToken } from "./api.js";
import * as contrast from "./contrast.js";
import * as design from "./design.js";
import { byId, say } from "./dom.js";
import * as filter from "./filter.js";
import * as method from "./method.js";
import * as reading from "./reading.js";
import { reveal } from "./remedies.js";
import { compared, describeEvaluation, describeImputation, describeTest, filled, tested } from "./results.js";
import { Task, showFigures } from "./task.js";
import * as volcano from "./volcano.js";

const inspecting = new Task(byId("reading-task"));
const running = new Task(byId("running-task"));
const testing = new Task(byId("testing-task"));
const tableSteps = document.querySelectorAll(".needs-table");
let file = null;

async function start() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (token) {
    setToken(token);
    history.replaceState(null, "", location.pathname);
  }
  try {
    method.start(await (await call("methods")).json());
    byId("sign-in").hidden = true;
    byId("choose").hidden = false;
  } catch (error) {
    if (error.status !== 401) return say(byId("start-error"), error.message);
    byId("sign-in").hidden = false;
    say(byId("token-error"), hasToken() ? "That is not this service's token." : "");
    byId("token").focus();
  }
}

function clearResults() {
  for (const task of [running, testing]) task.cancel();
  for (const panel of [filled, compared, tested]) panel.clear();
}

function open(chosen) {
  file = chosen;
  byId("file-name").textContent = file.name;
  byId("drop").classList.add("loaded");
  byId("browse").classList.remove("primary");
  for (const step of [byId("read"), byId("design"), ...tableSteps]) step.hidden = true;
  for (const step of [reading, design, filter, contrast]) step.reset();
  inspect();
}

/** Later steps wait meanwhile, so that nothing runs on a reading that the user has not seen. */
async function inspect() {
  clearResults();
  const wait = (inert) => {
    for (const step of [byId("found"), byId("design-in-use"), byId("sample-form"), ...tableSteps]) step.classList.toggle("waiting", inert);
    for (const id of ["settings", "test"]) byId(id).inert = inert;
  };
  wait(true);
  const job = await inspecting.run("inspect", fileFields());
  if (inspecting.running) return; // a newer reading has taken over
  wait(false);
  byId("read").hidden = false;
  for (const step of tableSteps) step.hidden = !job;
  reading.show(job?.result);
  design.show(job?.result);
  if (!job) return;
  discard(job);
  byId("mechanism").textContent = job.result.mechanism;
  showFigures(byId("gap-pictures"), job.figures);
  filter.show(job.result);
  contrast.show(job.result);
}

const fileFields = () => [["file", file], ...reading.fields(), ...design.fields()];
const sharedFields = () => [...filter.fields(), ["log", byId("log").value], ["seed", byId("seed").value]];
const imputeFields = () => [...sharedFields(), ...method.fields()];
const testFields = () => [...sharedFields(), ...contrast.fields()];

async function run(task, kind, fields, panel, describe) {
  if (!byId("settings").reportValidity()) return;
  const job = await task.run(kind, [...fileFields(), ...fields]);
  if (!job) return;
  panel.node.hidden = false; // a picture takes its size from the page
  describe(job);
  panel.show(job, JSON.stringify(fields), design.ownSheet());
  markStale();
}

function markStale() {
  filled.markIfStale(JSON.stringify(imputeFields()));
  compared.markIfStale(JSON.stringify(sharedFields()));
  tested.markIfStale(JSON.stringify(testFields()));
}

function useMethod(label) {
  method.choose(label);
  byId("run").focus();
}

function acceptDrops() {
  const hover = (on) => (event) => {
    if (!event.dataTransfer.types.includes("Files") || event.target === byId("sheet")) return;
    event.preventDefault();
    byId("drop").classList.toggle("over", on);
    if (event.type === "drop" && !byId("choose").hidden) open(event.dataTransfer.files[0]);
  };
  addEventListener("dragover", hover(true));
  addEventListener("dragleave", hover(false));
  addEventListener("drop", hover(false));
}

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  setToken(byId("token").value.trim());
  start();
});
byId("browse").addEventListener("click", () => byId("file").click());
byId("file").addEventListener("change", ({ target }) => {
  if (target.files.length) open(target.files[0]);
  target.value = ""; // so that the same file can be chosen again after it has been edited
});
byId("example").addEventListener("click", () =>
  fetch("static/example.csv")
    .then((response) => response.blob())
    .then((blob) => open(new File([blob], "example.csv")), () => inspecting.fail("The service does not answer.")),
);
byId("settings").addEventListener("submit", (event) => {
  event.preventDefault();
  run(running, "impute", imputeFields(), filled, describeImputation);
});
byId("compare").addEventListener("click", () =>
  run(running, "evaluate", sharedFields(), compared, (job) => describeEvaluation(job, useMethod)),
);
byId("test").addEventListener("submit", (event) => {
  event.preventDefault();
  run(testing, "differential", testFields(), tested, describeTest);
});
for (const button of document.querySelectorAll(".to-design")) {
  button.addEventListener("click", () => reveal(byId(byId("pending").hidden ? "group-source" : "confirm-design")));
}
byId("seed").addEventListener("invalid", () => (byId("more-running").open = true));
for (const type of ["input", "change"]) {
  for (const id of ["settings", "test"]) byId(id).addEventListener(type, markStale);
}
addEventListener("hashchange", start);
addEventListener("pagehide", clearResults);
acceptDrops();
filter.watch();
volcano.watch();
design.watch(inspect);
reading.watch((otherSamples) => {
  if (otherSamples) design.forgetSamples();
  inspect();
});
start();
