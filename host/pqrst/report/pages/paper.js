// The trace on ECG paper. `paper` is Paper.settings(), with the reader's choices; a `strip` is Paper.strip().

const MARGIN = 10; // holds the calibration pulse
const HEAD = 5; // holds the beat labels
const FOOT = 5; // holds the time axis

function grid(svg, width, height) {
  box(svg, "sheet", 0, 0, width, height);
  const d = { minor: "", major: "" };
  for (let x = 0; x <= width; x++) d[x % 5 ? "minor" : "major"] += `M${x} 0V${height}`;
  for (let y = 0; y <= height; y++) d[y % 5 ? "minor" : "major"] += `M0 ${y}H${width}`;
  for (const css in d) path(svg, css, d[css]);
}

// Each lead in microvolts: less its baseline or, as recorded, less one constant that brings it onto the paper.
function leadsOf(paper, strip) {
  return strip.signal.map((packed, k) => {
    const baseline = Series.decode(strip.baseline[k]);
    const middle = [...baseline.values].sort((a, b) => a - b)[baseline.values.length >> 1];
    return Series.decode(packed).map((value, frame) => value - (paper.raw ? middle : baseline.at(frame)));
  });
}

// One lead in ink, with the waves of `beats` in their colours.
function trace(parent, lead, beats, from, to, x, y) {
  const d = { ink: "", p: "", qrs: "", t: "" };
  let pen = from;
  for (const { bounds } of beats) {
    for (const { css, on, off } of WAVES) {
      if (bounds[on] === null || bounds[off] === null) continue;
      const [start, stop] = [clamp(bounds[on], pen, to), clamp(bounds[off], pen, to)];
      d.ink += line(lead.points(pen, start), x, y);
      d[css] += line(lead.points(start, stop), x, y);
      pen = stop;
    }
  }
  d.ink += line(lead.points(pen, to), x, y);
  for (const css in d) path(parent, `trace ${css}`, d[css]);
}

// Stacks rows, each with room for the extents [low, high] of its leads in mV, and its baseline on a heavy line.
// To keep within `most` millimetres, the tallest waves are left to reach into the next row.
function stack(rows, gain, top, most) {
  const room = (mv, least) => clamp(5 * Math.ceil((mv * gain + 1) / 5), least, most);
  const rooms = rows.flatMap((extents) => [
    room(Math.max(...extents.map(([, high]) => high)), 15),
    room(Math.max(...extents.map(([low]) => -low)), 5),
  ]);
  const spare = (k) => rooms[k] - (k % 2 ? 5 : 15);
  while (rooms.reduce((sum, mm) => sum + mm) > Math.max(most, 20 * rows.length)) {
    const able = [...rooms.keys()].filter((k) => spare(k) > 0);
    rooms[able.reduce((a, b) => (rooms[b] > rooms[a] ? b : a))] -= 5;
  }
  let bottom = top;
  const edges = rooms.map((mm) => (bottom += mm));
  return { baselines: edges.filter((_, k) => k % 2 === 0), bottom };
}

// A pulse of 1 mV, or of the round voltage that fits at this gain.
const pulseMv = (gain) => (gain >= 2.5 && gain <= 20 ? 1 : 10 / gain);

function pulse(svg, paper, baseline, gain) {
  if (paper.calibrated) path(svg, "trace ink", `M1 ${baseline}h1.5v${-gain * pulseMv(gain)}h5V${baseline}h1.5`);
}

function scaleNote(paper, speed = paper.speed, gain = paper.gain) {
  const odd = pulseMv(gain) === 1 ? "" : ` · pulse ${pulseMv(gain)} mV`;
  return `${speed} mm/s · ${paper.calibrated ? `${Number(gain.toPrecision(3))} mm/mV${odd}` : "gain unknown"}`;
}

// The leads of each row, left to right.
function layout(paper) {
  if (!paper.twelve || paper.layout === "all") return paper.leads.map((_, k) => [k]);
  if (paper.layout === "rhythm") return [[paper.rhythm]];
  return [...[0, 1, 2].map((row) => [0, 3, 6, 9].map((column) => paper.twelve[row + column])), [paper.rhythm]];
}

// What each row shows: {k, lead, start, stop} for lead k from one frame to another.
function cellsOf(paper, strip) {
  const leads = leadsOf(paper, strip);
  const edge = (row, column) => strip.start + (column * paper.frames) / row.length;
  return layout(paper).map((row) =>
    row.map((k, c) => ({ k, lead: leads[k], start: edge(row, c), stop: edge(row, c + 1) })),
  );
}

// Room for the usual beat and, unless the trace is live and so must keep its size, for all that is in this cell.
function extentOf(paper, { k, lead, start, stop }) {
  const [[low, high], [least, most]] = [paper.extents[k], paper.live ? [0, 0] : lead.range(start, stop)];
  return [Math.min(low, least / 1000), Math.max(high, most / 1000)];
}

// Returns the scale of time, and the group that holds everything that moves with time.
function drawStrip(holder, paper, strip) {
  const [from, to, rows] = [strip.start, strip.start + paper.frames, cellsOf(paper, strip)];
  const extents = rows.map((row) => row.map((cell) => extentOf(paper, cell)));
  const most = rows.length > 8 ? 30 * rows.length : rows.length > 2 ? 155 : 70; // one to a printed page, or two
  const { baselines, bottom } = stack(extents, paper.gain, HEAD, most * Math.max(1, paper.zoom));
  const height = bottom + 5;
  const svg = sheet(holder, WIDTH, height + FOOT, `ECG from ${clock(from / paper.rate)}`);
  const x = linear(from, to, MARGIN, WIDTH);
  grid(svg, WIDTH, height);
  const moving = add(clipped(svg, MARGIN, 0, WIDTH - MARGIN, height), "g");
  for (const { start, stop, reason } of strip.unusable) {
    const left = Math.max(MARGIN, x(start));
    box(moving, "unusable", left, 0, Math.min(WIDTH, x(stop)) - left, height);
    if (x(stop) - left > 12) label(moving, "note halo", left + 1.5, height - 5, reason);
  }
  rows.forEach((row, r) => {
    const y = (microvolts) => baselines[r] - (microvolts * paper.gain) / 1000;
    pulse(svg, paper, baselines[r], paper.gain);
    for (const { k, lead, start, stop } of row) {
      trace(moving, lead, paper.plain ? [] : strip.beats, start, stop, x, y);
      if (start > from) path(svg, "trace ink", `M${x(start)} ${baselines[r] - 4}v2m0 4v2`);
      const [level, wide] = [baselines[r] - 10.8, 2.2 * paper.leads[k].length];
      const isClear = (left) => y(lead.range(x.invert(left - 0.5), x.invert(left + wide))[1]) > level + 0.5;
      const places = [1, 3, 5, 7, 9, 11].map((mm) => x(start) + mm);
      label(svg, "lead halo", (!paper.live && places.find(isClear)) || places[0], level, paper.leads[k]);
    }
  });
  for (const beat of strip.beats) drawBeatMarks(moving, paper, beat, x, height);
  for (const [frame, text] of timeTicks(from, to - 1, paper.rate, 10.5)) {
    if (x(frame) < WIDTH - 6) label(svg, "note middle", x(frame), height + 3.8, text);
  }
  return { x, moving, height };
}

// The beat's label at the head of the paper, and a bar for each wave at its foot.
function drawBeatMarks(parent, paper, beat, x, height) {
  const place = x(beat.sample);
  if (place > MARGIN + 1 && place < WIDTH - 1) {
    const onlyFound = beat.label === "Q" && beat.bounds[3] === null; // not, or not yet, classified and measured
    const text = onlyFound ? "•" : beat.accepted ? beat.label : `(${beat.label})`;
    label(parent, `beat middle halo ${beat.label}`, place, 4, text);
  }
  for (const { css, on, off } of paper.plain ? [] : WAVES) {
    const [start, stop] = [beat.bounds[on], beat.bounds[off]];
    const tall = css === "qrs" ? 2 : 1;
    if (start !== null && stop !== null)
      box(parent, `fill ${css}`, x(start), height - 2.5 - tall / 2, x(stop) - x(start), tall);
  }
}

// Average beats in a table of cells at twice the speed. A cell is {title, lead, bounds}.
function drawAverageCells(holder, paper, rows, from, to) {
  const cell = (WIDTH - MARGIN) / 6;
  const perFrame = (2 * paper.speed) / paper.rate;
  const extents = rows.map((row) => row.map(({ lead }) => lead.range(from, to).map((uv) => uv / 1000)));
  const { baselines, bottom } = stack(extents, paper.gain, 0, 50 * rows.length);
  const svg = sheet(holder, WIDTH, bottom + 5, "Average beats");
  grid(svg, WIDTH, bottom + 5);
  const plot = clipped(svg, 0, 0, WIDTH, bottom + 5);
  rows.forEach((row, r) => {
    const y = (microvolts) => baselines[r] - (microvolts * paper.gain) / 1000;
    pulse(svg, paper, baselines[r], paper.gain);
    row.forEach(({ title, lead, bounds }, column) => {
      const left = MARGIN + column * cell + 1;
      const x = (frame) => left + (frame - from) * perFrame;
      trace(plot, lead, [{ bounds }], from, Math.min(to, from + (cell - 2) / perFrame), x, y);
      label(svg, "lead halo", left, baselines[r] - 10.5, title);
    });
  });
}

// Many leads: a sheet for each shape. Few: one sheet, with the shapes side by side.
function drawAverages(holder, paper, averages) {
  const order = [...new Set([...(paper.twelve ?? []), ...paper.leads.keys()])];
  const second = (paper.rate * 25) / paper.speed;
  const [from, to] = [Math.min(-0.27 * second, (averages[0].bounds[0] ?? 0) - 0.02 * second), second];
  const cell = ({ signal, bounds }, k) => ({ title: paper.leads[k], lead: Series.decode(signal[k]), bounds });
  const name = ({ label, count }, k) =>
    `${k ? "Other" : "Dominant"}: ${number(count)} ${label} ${count === 1 ? "beat" : "beats"}`;
  const figure = (captions, rows) => {
    const node = element(holder, "figure");
    element(node, "figcaption").append(...captions.map(span));
    drawAverageCells(element(node, "div"), paper, rows, from, to);
  };
  holder.replaceChildren();
  if (order.length <= 3)
    return figure(
      averages.map(name),
      order.map((k) => averages.map((shape) => cell(shape, k))),
    );
  const rows = Array.from({ length: Math.ceil(order.length / 6) }, (_, row) => order.slice(6 * row, 6 * row + 6));
  averages.slice(0, 3).forEach((shape, s) =>
    figure(
      [name(shape, s)],
      rows.map((row) => row.map((k) => cell(shape, k))),
    ),
  );
}

// Ties the controls above the paper to `paper`, and calls `redraw` when the reader changes one.
function watchPaperControls(paper, redraw) {
  const usualGain = paper.gain;
  const read = () => {
    paper.layout = $("layout").value;
    paper.zoom = Number($("gain").value);
    paper.gain = usualGain * paper.zoom;
    paper.plain = !$("waves").checked;
    paper.raw = !$("levelled").checked;
    $("scale").textContent = `${scaleNote(paper)} · baseline ${paper.raw ? "as recorded" : "levelled"}`;
  };
  $("layouts").hidden = !paper.twelve;
  for (const id of ["layout", "gain", "waves", "levelled"]) {
    $(id).onchange = () => {
      $(id).blur(); // gives the arrow keys back to the page
      read();
      redraw();
    };
  }
  read();
}
