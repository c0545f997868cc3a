// What every drawing is made of. Lengths are millimetres of the printed page. Text is only ever set as text.

const WIDTH = 260;
const BOUNDS = ["p_onset", "p_peak", "p_offset", "qrs_onset", "qrs_offset", "t_onset", "t_peak", "t_offset"];
const WAVES = [
  { name: "P", css: "p", on: 0, off: 2 },
  { name: "QRS", css: "qrs", on: 3, off: 4 },
  { name: "T", css: "t", on: 5, off: 7 },
];
const LABELS = { N: "Normal", S: "Supraventricular", V: "Ventricular", Q: "Unclassified" };

const $ = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
const fixed = (value) => Math.round(value * 100) / 100;
const number = (value) => (value == null ? "–" : value.toLocaleString("en-US").replace("-", "−"));
const span = (text) => Object.assign(document.createElement("span"), { textContent: text });

function element(parent, tag, textContent = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent }));
}

function add(parent, tag, attributes = {}, text = null) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== null) node.textContent = text;
  parent.append(node);
  return node;
}

const path = (parent, css, d) => add(parent, "path", { class: css, d });
const label = (parent, css, x, y, text) => add(parent, "text", { class: css, x: fixed(x), y: fixed(y) }, text);
const dot = (parent, css, x, y, r) => add(parent, "circle", { class: css, cx: fixed(x), cy: fixed(y), r });
const box = (parent, css, x, y, width, height) => add(parent, "rect", { class: css, x, y, width, height });

// A new drawing that replaces what `holder` held.
function sheet(holder, width, height, description) {
  holder.replaceChildren();
  return add(holder, "svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": description });
}

// A group whose content is cut off at these edges.
function clipped(parent, x, y, width, height) {
  return add(parent, "svg", { x, y, width, height, viewBox: `${x} ${y} ${width} ${height}` });
}

function linear(from, to, start, end) {
  const scale = (value) => start + ((value - from) * (end - start)) / (to - from);
  scale.invert = (place) => from + ((place - start) * (to - from)) / (end - start);
  return scale;
}

// Where a pointer event lies, in the drawing's own millimetres.
function pointer(svg, event) {
  return new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
}

// Values at frames start, start + step, ...; NaN where one is missing.
class Series {
  constructor(start, step, values) {
    Object.assign(this, { start, step, values, stop: start + step * (values.length - 1) });
  }

  static decode({ start, step, deltas }) {
    let sum = 0;
    return new Series(
      start,
      step,
      deltas.map((delta) => (delta === null ? NaN : (sum += delta))),
    );
  }

  at(frame) {
    const place = clamp((frame - this.start) / this.step, 0, this.values.length - 1);
    const below = this.values[Math.floor(place)];
    return below + (this.values[Math.ceil(place)] - below) * (place % 1);
  }

  map(change) {
    return new Series(
      this.start,
      this.step,
      this.values.map((v, k) => change(v, this.start + k * this.step)),
    );
  }

  // [frame, value] from one frame to another, with both ends exact.
  points(from = -Infinity, to = Infinity) {
    [from, to] = [Math.max(from, this.start), Math.min(to, this.stop)];
    if (from >= to) return [];
    const points = [[from, this.at(from)]];
    for (let k = Math.floor((from - this.start) / this.step) + 1; this.start + k * this.step < to; k++) {
      points.push([this.start + k * this.step, this.values[k]]);
    }
    return [...points, [to, this.at(to)]];
  }

  // The least and greatest value, with zero counted in.
  range(from, to) {
    const widen = ([low, high], [, value]) => [value < low ? value : low, value > high ? value : high];
    return this.points(from, to).reduce(widen, [0, 0]);
  }
}

// The pen lifts over missing values.
function line(points, x, y) {
  let down = false;
  const move = ([u, v]) => {
    const command = down ? "L" : "M";
    down = !Number.isNaN(v);
    return down ? `${command}${fixed(x(u))} ${fixed(y(v))}` : "";
  };
  return points.map(move).join("");
}

// Round numbers from low to high, about `count` of them.
function ticks(low, high, count, steps = null) {
  const rough = (high - low) / count;
  steps ??= [1, 2, 5, 10].map((step) => step * 10 ** Math.floor(Math.log10(rough)));
  const step = steps.find((candidate) => candidate >= rough) ?? steps.at(-1);
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, k) => Number(((first + k) * step).toPrecision(12)) + 0);
}

// 1:02:03 or 2:03, with as many decimals of a second as asked for.
function clock(seconds, decimals = 0) {
  const time = Math.floor(seconds * 10 ** decimals + 1e-6) / 10 ** decimals;
  const [hours, minutes] = [Math.floor(time / 3600), Math.floor(time / 60) % 60];
  const rest = (time % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  return hours ? `${hours}:${String(minutes).padStart(2, "0")}:${rest}` : `${minutes}:${rest}`;
}

// Seconds from what `clock` writes, or from a plain number; NaN if it is neither.
const parseClock = (text) => (text.trim() ? text.split(":").reduce((sum, part) => sum * 60 + Number(part), 0) : NaN);

// [frame, text] for a time axis.
function timeTicks(from, to, rate, count) {
  const steps = [0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800];
  steps.push(...[1, 2, 3, 6, 12, 24, 48, 168].map((hours) => hours * 3600));
  const times = ticks(Math.max(0, from) / rate, to / rate, count, steps);
  const decimals = [0, 1].find((digits) => times.every((time) => Number(time.toFixed(digits)) === time)) ?? 2;
  const text = (time) => (times[1] - times[0] >= 3600 ? `${time / 3600} h` : clock(time, decimals));
  return times.map((time) => [time * rate, text(time)]);
}
