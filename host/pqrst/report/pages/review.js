const { paper, run } = JSON.parse($("data").textContent);
const second = (paper.rate * 25) / paper.speed; // frames in a second of human-equivalent time
let view = null;
let rank = -1; // our place in the order of doubt
let chosenLead = paper.rhythm;
let chosenBound = null;
let moveCursor = () => {};
let pending = Promise.resolve();

// Actions run one after another, so that each key acts on the beat that the last one left on screen.
function queue(action) {
  const report = (message) => Object.assign($("problem"), { textContent: message, hidden: !message });
  pending = pending.then(action).then(
    () => report(""),
    (error) => {
      report(`Not done: ${error.message}.`);
      if (view) draw();
    },
  );
}

async function ask(name, request = {}) {
  const place = view
    ? { start: view.strip.start, sample: view.beat?.sample ?? view.strip.start + (paper.frames >> 1) }
    : { sample: 0 };
  const edits = view?.edits;
  view = await call(name, { run, ...place, stages: $("explain").checked, ...request });
  rank = view.rank ?? rank;
  if (view.edits !== edits) {
    moveCursor = drawTrends(
      $("trends"),
      paper,
      await call("overview"),
      (sample) => queue(() => ask("view", { sample })),
      18,
    );
  }
  draw();
}

const advance = (by) => ($("order").value === "doubt" ? ask("step", { rank, by }) : ask("neighbour", { by }));

async function edit(action, change = {}) {
  if (!view.beat) throw new Error("no beat is selected");
  const { sample, label } = view.beat;
  await ask("edit", { edit: { action, sample, label, ...change } });
  return sample;
}

async function decide(action) {
  const sample = await edit(action);
  await ($("order").value === "doubt" ? advance(1) : ask("neighbour", { sample, by: 1 }));
}

const beside = (by) => view.strip.beats.find((beat) => beat.index === view.beat.index + by);

// How far bound k may go: not past the beat's next onset or offset, nor a neighbour's peak. Wave peaks give way.
function limits(k) {
  const { bounds, sample } = view.beat;
  const blocking = (from, to) =>
    bounds.filter((frame, j) => j >= from && j < to && frame !== null && j !== 1 && j !== 6);
  const low = Math.max(0, (beside(-1)?.sample ?? -1) + 1, ...blocking(0, k), k > 3 ? sample : 0);
  const high = Math.min(
    paper.length - 1,
    (beside(1)?.sample ?? Infinity) - 1,
    ...blocking(k + 1, 8),
    k > 3 ? Infinity : sample,
  );
  return [low, high];
}

const moveBound = (k, frame) => edit("bounds", { bounds: { [BOUNDS[k]]: clamp(Math.round(frame), ...limits(k)) } });

function nudge(by) {
  if (view.beat?.bounds[chosenBound] == null) throw new Error("pick a bound with B first");
  return moveBound(chosenBound, view.beat.bounds[chosenBound] + by * Math.max(1, Math.round(second / 500)));
}

function pickBound() {
  const present = [...BOUNDS.keys()].filter((k) => view.beat?.bounds[k] != null);
  chosenBound = present.find((k) => chosenBound === null || k > chosenBound) ?? null;
  draw();
}

// Removes a wave, or places one where it usually lies, to be dragged from there.
function toggleWave({ on, off }) {
  const usual = [-0.2, -0.15, -0.1, -0.04, 0.05, 0.16, 0.27, 0.35];
  const bounds = {};
  for (let k = on; k <= off && view.beat; k++) {
    bounds[BOUNDS[k]] =
      view.beat.bounds[on] === null ? clamp(Math.round(view.beat.sample + usual[k] * second), ...limits(k)) : null;
  }
  return edit("bounds", { bounds });
}

// The beat that was missed after this one.
function insert() {
  const end = view.strip.start + paper.frames;
  if (!view.beat) return ask("add", { from: view.strip.start, to: end });
  const from = view.beat.bounds[7] ?? view.beat.sample + 0.3 * second;
  return ask("add", { from: Math.round(from), to: Math.round(beside(1) ? beside(1).sample - 0.2 * second : end) });
}

function goTo(text) {
  const value = text.startsWith("#") ? Number(text.slice(1)) - 1 : parseClock(text) * paper.rate;
  if (!Number.isFinite(value)) throw new Error("give a time such as 1:23, or a beat number such as #45");
  return text.startsWith("#")
    ? ask("neighbour", { index: Math.round(value) })
    : ask("view", { sample: Math.round(value) });
}

function draw() {
  const { strip, beat } = view;
  const { x, moving, height } = drawStrip($("strip"), paper, strip);
  for (const other of strip.beats.filter(({ reviewed }) => reviewed))
    label(moving, "beat halo", x(other.sample) + 2.4, 4, "✓");
  if (beat) moving.prepend(box(moving, "cursor", x(beat.sample) - 6, 0, 16, height));
  $("stages").replaceChildren();
  if (strip.stages) drawStages($("stages"), paper, strip);
  moveCursor(strip.start, strip.start + paper.frames);
  describe();
  if (beat) drawDetail(leadsOf(paper, strip), beat.bounds);
  else $("detail").replaceChildren();
}

function describe() {
  const { beat, beats, edits, doubtful } = view;
  $("doubtful").textContent = `${number(doubtful)} doubtful left`;
  $("saved").textContent = `${number(edits)} ${edits === 1 ? "edit" : "edits"} saved`;
  $("saved").title = view.file;
  $("lead").textContent = paper.leads[chosenLead];
  $("beat").textContent = beat ? `${LABELS[beat.label]} beat at ${clock(beat.sample / paper.rate, 2)}` : "No beat here";
  const state = beat?.reviewed ? (beat.accepted ? "Reviewed" : "Rejected") : beat?.reason;
  const facts = beat ? [`#${beat.index + 1} of ${number(beats)}`, state] : [];
  if (beat && beside(-1))
    facts.splice(1, 0, `RR ${Math.round(((beat.sample - beside(-1).sample) * 1000) / paper.rate)} ms`);
  $("about").replaceChildren(...facts.filter(Boolean).map(span));
  for (const name in LABELS) $(name).ariaPressed = beat?.label === name;
  for (const { name, on } of WAVES) $(name).ariaPressed = beat?.bounds[on] != null;
}

// The scale of time follows the saved bounds, so that it holds still during a drag.
function drawDetail(leads, bounds) {
  const { sample, bounds: saved } = view.beat;
  const from = Math.min(sample - 0.4 * second, (saved[0] ?? sample) - 0.1 * second);
  const to = Math.max(sample + 0.6 * second, (saved[7] ?? sample) + 0.1 * second);
  const { svg, x, y, top, bottom } = drawBeat($("detail"), paper, {
    leads,
    chosen: chosenLead,
    bounds,
    from,
    to,
    width: 150,
    height: 70,
  });
  bounds.forEach((frame, k) => {
    if (frame === null) return;
    const css = WAVES.find(({ off }) => k <= off).css;
    const handle = add(svg, "g", { class: `handle ${k === chosenBound ? "chosen" : ""}`, id: BOUNDS[k] });
    const level = y(leads[chosenLead].at(frame) || 0);
    const isPeak = BOUNDS[k].endsWith("peak");
    add(handle, "title", {}, BOUNDS[k].replace("_", " "));
    const isOnset = BOUNDS[k].endsWith("onset"); // its knob is at the top and an offset's below, as the two may meet
    box(handle, "grip", x(frame) - 1.5, isPeak ? level - 3 : isOnset ? top : top + 3, 3, isPeak ? 6 : bottom - top - 3);
    if (!isPeak) path(handle, `trace ${css}`, `M${x(frame)} ${top}V${bottom}`);
    dot(handle, `knob ${css}`, x(frame), isPeak ? level : isOnset ? top + 1 : bottom - 1, 1);
    handle.onpointerdown = (event) => drag(event, k, leads, x);
  });
}

function drag(press, k, leads, x) {
  const holder = $("detail");
  const bounds = [...view.beat.bounds];
  const frameAt = (event) => x.invert(pointer(holder.firstChild, event).x);
  const [start, grip] = [bounds[k], frameAt(press) - bounds[k]];
  chosenBound = k;
  holder.setPointerCapture(press.pointerId);
  holder.onpointermove = (event) => {
    bounds[k] = clamp(Math.round(frameAt(event) - grip), ...limits(k));
    drawDetail(leads, bounds);
  };
  holder.onlostpointercapture = () => {
    holder.onpointermove = holder.onlostpointercapture = null;
    queue(() => (bounds[k] === start ? draw() : moveBound(k, bounds[k])));
  };
}

const ACTIONS = {
  accept: () => decide("accept"),
  reject: () => decide("reject"),
  delete: () => decide("delete"),
  undo: () => ask("undo"),
  insert,
  ...Object.fromEntries(Object.keys(LABELS).map((name) => [name, () => edit("label", { label: name })])),
  ...Object.fromEntries(WAVES.map((wave) => [wave.name, () => toggleWave(wave)])),
};
const turnPage = (by) => {
  const start = view.strip.start + by * paper.frames;
  return ask("view", { start, sample: start + (paper.frames >> 1) });
};
const KEYS = {
  a: ACTIONS.accept,
  r: ACTIONS.reject,
  d: ACTIONS.delete,
  delete: ACTIONS.delete,
  u: ACTIONS.undo,
  i: insert,
  n: ACTIONS.N,
  s: ACTIONS.S,
  v: ACTIONS.V,
  q: ACTIONS.Q,
  1: ACTIONS.P,
  2: ACTIONS.QRS,
  3: ACTIONS.T,
  b: pickBound,
  ",": () => nudge(-1),
  ".": () => nudge(1),
  l: () => draw((chosenLead = (chosenLead + 1) % paper.leads.length)),
  g: () => $("goto").select(),
  arrowdown: () => advance(1),
  arrowup: () => advance(-1),
  arrowright: () => ask("neighbour", { by: 1 }),
  arrowleft: () => ask("neighbour", { by: -1 }),
  pagedown: () => turnPage(1),
  pageup: () => turnPage(-1),
  home: () => ask("neighbour", { index: 0 }),
  end: () => ask("neighbour", { index: view.beats - 1 }),
};

document.onkeydown = (event) => {
  const key = event.key.toLowerCase();
  const action = event.ctrlKey || event.metaKey ? { z: ACTIONS.undo }[key] : KEYS[key];
  if (!action || event.altKey || event.target.matches("#goto, select")) return;
  event.preventDefault();
  if (key === "g")
    action(); // at once, as the next keys are for the box
  else queue(action);
};
for (const id in ACTIONS) $(id).onclick = () => queue(ACTIONS[id]);
$("goto").onkeydown = (event) => {
  const text = $("goto").value.trim();
  if (event.key === "Enter") queue(() => goTo(text));
  if (event.key === "Enter" || event.key === "Escape") $("goto").blur();
};
$("order").onchange = () => $("order").blur();
$("explain").onchange = () => queue(() => ask("view"));

// A first click selects, and may move the paper; the second adds the beat where the first one pointed.
let pointedAt = 0;
$("strip").onmousedown = (event) => {
  const x = linear(view.strip.start, view.strip.start + paper.frames, MARGIN, WIDTH);
  if (event.detail < 2) pointedAt = Math.round(x.invert(pointer($("strip").firstChild, event).x));
  const [sample, near] = [pointedAt, Math.ceil(0.05 * second)];
  queue(() => (event.detail === 2 ? ask("add", { from: sample - near, to: sample + near }) : ask("view", { sample })));
};

if (paper.twelve) $("layout").value = "rhythm";
watchPaperControls(paper, draw);
queue(() => advance(1));
