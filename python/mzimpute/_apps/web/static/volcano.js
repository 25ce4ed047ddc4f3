// The volcano plot, the list of features beside it, and the values of the feature in hand.
// It is a canvas, because a table may have 100,000 features. The list reaches every one of them by keyboard.

import { byId, element, fillDefinitions, number, numeric } from "./dom.js";

const canvas = byId("volcano");
const pen = canvas.getContext("2d", { willReadFrequently: true });
const [UP, DOWN, GREY, INK] = ["#d55e00", "#0072b2", "#999999", "#1c2733"];
const MARGIN = { left: 52, right: 14, top: 12, bottom: 44 };
const REACH = 14; // pixels from the pointer
const MOST_LISTED = 50;
let test = null;
let points = [];
let chosen = null;
let shown = null;
let backdrop = null;

export function watch() {
  canvas.addEventListener("pointermove", (event) => describe(nearest(event) ?? chosen));
  canvas.addEventListener("pointerleave", () => describe(chosen));
  canvas.addEventListener("click", (event) => describe((chosen = nearest(event) ?? chosen)));
  byId("find-feature").addEventListener("input", list);
  new ResizeObserver(draw).observe(canvas);
}

/** `result` is that of the job, and `features` its file `points`. */
export function show(result, features) {
  test = result;
  points = features.filter(({ p }) => p !== null).sort((one, other) => one.p - other.p);
  for (const point of points) point.height = -Math.log10(Math.max(point.p, 1e-300));
  chosen = points[0] ?? null;
  shown = null;
  byId("find-feature").value = "";
  draw();
  list();
  describe(chosen);
}

const title = ({ feature, name }) => (name && name !== feature ? `${name} (${feature})` : feature);
const colour = ({ q, log2_ratio }) => (q >= test.threshold ? GREY : log2_ratio > 0 ? UP : DOWN);
const small = (value) => (value < 0.001 ? value.toExponential(1) : value.toPrecision(2));
const isComplete = (point) => point.observed_a + point.observed_b === point.values.length;

function ticks(low, high) {
  const rough = (high - low) / 6;
  const step = [1, 2, 5, 10].map((factor) => factor * 10 ** Math.floor(Math.log10(rough))).find((each) => each >= rough);
  const start = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - start + 1 }, (_, index) => Number(((start + index) * step).toPrecision(6)));
}

function draw() {
  const { clientWidth: width, clientHeight: height } = canvas;
  if (!test || !width) return;
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  pen.scale(devicePixelRatio, devicePixelRatio);
  const widest = 1.06 * points.reduce((most, point) => Math.max(most, Math.abs(point.log2_ratio)), 0.5);
  const tallest = 1.06 * Math.max(points[0]?.height ?? 0, 2);
  const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
  const x = (ratio) => MARGIN.left + ((right - MARGIN.left) * (ratio + widest)) / (2 * widest);
  const y = (value) => bottom - ((bottom - MARGIN.top) * value) / tallest;

  Object.assign(pen, { font: "12px system-ui, sans-serif", textAlign: "center", textBaseline: "middle" });
  const rule = (label, [left, top], ...box) => {
    pen.fillStyle = "#e4e9ee";
    pen.fillRect(...box);
    pen.fillStyle = INK;
    pen.fillText(label, left, top);
  };
  for (const tick of ticks(-widest, widest)) rule(tick, [x(tick), bottom + 13], x(tick), MARGIN.top, 1, bottom - MARGIN.top);
  for (const tick of ticks(0, tallest)) rule(tick, [MARGIN.left - 15, y(tick)], MARGIN.left, y(tick), right - MARGIN.left, 1);
  pen.fillText(`log2 ratio, ${test.contrast.join(" over ")}`, x(0), height - 9, right - MARGIN.left);
  pen.save();
  pen.rotate(-Math.PI / 2);
  pen.fillText("−log10 p", -y(tallest / 2), 10);
  pen.restore();

  pen.globalAlpha = 0.75;
  for (const point of [...points].reverse()) {
    Object.assign(point, { x: x(point.log2_ratio), y: y(point.height) });
    pen.fillStyle = pen.strokeStyle = colour(point);
    pen.beginPath();
    if (point.observed_a && point.observed_b) pen.arc(point.x, point.y, 2.8, 0, 2 * Math.PI);
    else for (const [across, down] of [[0, -4], [3.6, 2.6], [-3.6, 2.6]]) pen.lineTo(point.x + across, point.y + down);
    pen.closePath();
    if (isComplete(point)) pen.fill();
    else pen.stroke();
  }
  Object.assign(pen, { globalAlpha: 1, strokeStyle: INK, lineWidth: 2 });
  backdrop = pen.getImageData(0, 0, canvas.width, canvas.height);
  ring();
}

function ring() {
  if (!backdrop) return;
  pen.putImageData(backdrop, 0, 0);
  if (!shown) return;
  pen.beginPath();
  pen.arc(shown.x, shown.y, 8, 0, 2 * Math.PI);
  pen.stroke();
}

function nearest({ offsetX, offsetY }) {
  let [best, least] = [null, REACH];
  for (const point of points) {
    const distance = Math.hypot(point.x - offsetX, point.y - offsetY);
    if (distance < least) [best, least] = [point, distance];
  }
  return best;
}

function describe(point) {
  byId("point").hidden = !point;
  if (!point || point === shown) return;
  shown = point;
  ring();
  byId("point-name").textContent = byId("point-name").title = title(point);
  fillDefinitions(byId("point-statistics"), {
    "log2 ratio": `${point.log2_ratio.toFixed(2)} ± ${point.se.toFixed(2)}`, p: small(point.p), q: small(point.q),
  });
  const known = point.values.filter((value) => value !== null);
  const low = Math.min(...known);
  const span = Math.max(...known) - low || 1;
  const row = ({ name, group }, index) => {
    const [value, sd] = [point.values[index], point.sd[index]];
    const dot = element("span", { className: "dot", hidden: value === null });
    dot.style.left = `${(100 * (value - low)) / span}%`;
    const text = value === null ? "no value" : sd === null ? value.toFixed(2) : `${value.toFixed(2)} ± ${sd.toFixed(2)}, filled`;
    return element(
      "tr", { className: sd === null ? "" : "filled" },
      element("td", { title: name }, name), element("td", { title: group }, group), element("td", {}, text),
      element("td", {}, element("div", { className: "strip" }, dot)),
    );
  };
  byId("point-values").replaceChildren(...test.samples.map(row));
}

function list() {
  const wanted = byId("find-feature").value.trim().toLowerCase();
  const matches = points.filter((point) => title(point).toLowerCase().includes(wanted));
  const row = (point) => {
    const onclick = () => {
      describe((chosen = point));
      byId("point").scrollIntoView({ block: "nearest" });
    };
    return element(
      "tr", {},
      element("td", {}, element("button", { type: "button", className: "link", onclick }, title(point))),
      numeric(point.log2_ratio.toFixed(2)), numeric(small(point.p)), numeric(small(point.q)),
      numeric(`${point.observed_a + point.observed_b} of ${point.values.length}`),
    );
  };
  byId("features").replaceChildren(...matches.slice(0, MOST_LISTED).map(row));
  const count = `${number(Math.min(matches.length, MOST_LISTED))} of ${number(matches.length)}, the lowest p first`;
  byId("features-shown").textContent = matches.length ? count : "No tested feature has that name";
}
