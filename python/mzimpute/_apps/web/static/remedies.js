// The library words a remedy as an argument, such as features='columns'. The page names its own control instead.

import { element } from "./dom.js";

// Quoted text is the user's own, and "knn(k=5)" is a method's label.
const KEPT = String.raw`(?<![\w=])'[^']*'|\w\(\w+=[^)]*\)`;
const VALUE = String.raw`'[^']*'|"[^"]*"|\[[^\]]*\]|\.\.\.|[\w.,]*\w`;
// A remedy that names an argument without a value.
const BARE = /\b([Pp]ass (them as )?|Lower )(groups|batches|blanks|parents|min_present)\b(?!=)|, or batches(?= if)/g;
const ARGUMENT = new RegExp(String.raw`${KEPT}|(\b[Pp]ass )?(?<![\w/.-])([a-z_]+)=(${VALUE})?`, "g");

/** A message as text and buttons. Each button leads to the control that it names. */
export function withControls(original) {
  const message = original.replace(BARE, "$&=");
  const nodes = [];
  let end = 0;
  for (const match of message.matchAll(ARGUMENT)) {
    const [text, verb = "", name, value] = match;
    const control = name && document.querySelector(`[data-argument="${name}"]`);
    if (!control) continue;
    const choice = chosen(control, value);
    const words = verb.replace("pass", choice ? "choose" : "use").replace("Pass", choice ? "Choose" : "Use");
    const title = control.dataset.title ?? control.labels[0].querySelector("span").textContent;
    const button = element("button", { type: "button", className: "link remedy" }, choice ? `${title}: ${choice}` : title);
    button.addEventListener("click", () => reveal(control));
    nodes.push(message.slice(end, match.index), words, button);
    end = match.index + text.length;
  }
  return [...nodes, message.slice(end)];
}

export function fillNotes(node, lines) {
  node.replaceChildren(...lines.map((line) => element("li", {}, ...withControls(line))));
  node.hidden = !lines.length;
}

/** The text of the option that a value in Python's spelling stands for. */
function chosen(control, value) {
  const wanted = { True: "true", False: "false" }[value] ?? value?.replace(/^(['"])(.*)\1$/, "$2");
  return [...(control.options ?? [])].find((option) => option.value && option.value === wanted)?.text;
}

export function reveal(control) {
  // Labels can also be typed in the table of samples.
  const folded = control.closest("details") ?? control.closest("#design")?.querySelector("details");
  if (folded) folded.open = true;
  control.scrollIntoView({ block: "center" });
  control.focus({ preventScroll: true });
}
