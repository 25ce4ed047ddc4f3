// Building the page. Text only ever enters as text nodes, so a name from a file cannot become markup.

export const byId = (id) => document.getElementById(id);

export function element(name, properties = {}, ...children) {
  const node = Object.assign(document.createElement(name), properties);
  node.append(...children);
  return node;
}

export const numeric = (content) => element("td", { className: "number" }, content);
export const option = (value, text = value) => element("option", { value }, text);

/** Put a message in a node, which is hidden while it has none. */
export function say(node, message) {
  node.textContent = message;
  node.hidden = !message;
}

/** Keeps the choice that was made, if it is still among them. */
export function replaceOptions(select, options) {
  const chosen = select.value;
  select.replaceChildren(...options);
  if (options.some(({ value }) => value === chosen)) select.value = chosen;
}

export function fillDefinitions(node, entries) {
  const entry = ([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value));
  node.replaceChildren(...Object.entries(entries).map(entry));
}

export const number = (value) => value.toLocaleString("en-US");
export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
export const some = (names, most, count = names.length) => names.slice(0, most).join(", ") + (count > most ? ", …" : "");
export const percent = (share) => `${(100 * share).toFixed(1)}%`;

export function save(blob, name) {
  const link = element("a", { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
