// Drawings that are not on ECG paper: one beat enlarged, trends, and the engine's stages.

const SPANS = [
  { name: "PR", css: "p", on: 0, off: 3, row: 0 },
  { name: "QRS", css: "qrs", on: 3, off: 4, row: 0 },
  { name: "QT", css: "t", on: 3, off: 7, row: 1 },
];

function milliseconds(paper, bounds, { on, off }) {
  if (bounds[on] === null || bounds[off] === null) return null;
  const [ms, digits] = [((bounds[off] - bounds[on]) * 1000) / paper.rate, paper.speed > 50 ? 1 : 0];
  const asInPython = { minimumFractionDigits: digits, maximumFractionDigits: digits, roundingMode: "halfEven" };
  return Number(ms.toFixed(3)).toLocaleString("en-US", asInPython);
}

// One beat with its leads superimposed, lead `chosen` in front, and its intervals as dimension lines.
function drawBeat(holder, paper, { leads, chosen, bounds, from, to, width, height }) {
  const svg = sheet(holder, width, height, "One beat with its wave bounds");
  const [left, top, bottom] = [10, 6, height - 13];
  const ranges = leads.map((lead) => lead.range(from, to));
  const [low, high] = [Math.min(-100, ...ranges.map(([v]) => v)), Math.max(100, ...ranges.map(([, v]) => v))];
  const [x, y] = [linear(from, to, left, width), linear(low, high, bottom - 2, top + 2)];
  for (const mv of paper.calibrated ? ticks(low / 1000, high / 1000, 6) : [0]) {
    path(svg, "rule", `M${left} ${y(mv * 1000)}H${width}`);
    if (paper.calibrated) label(svg, "note end", left - 1.5, y(mv * 1000) + 0.9, number(mv));
  }
  if (paper.calibrated) label(svg, "note end", left - 1.5, top - 2, "mV");
  const plot = clipped(svg, left, 0, width - left, height);
  for (const { name, css, on, off } of WAVES) {
    if (bounds[on] === null || bounds[off] === null) continue;
    box(plot, `fill wash ${css}`, x(bounds[on]), top, x(bounds[off]) - x(bounds[on]), bottom - top);
    label(plot, `lead middle fill ${css}`, (x(bounds[on]) + x(bounds[off])) / 2, top - 2, name);
  }
  leads.forEach((lead, k) => k === chosen || path(plot, "trace faint", line(lead.points(from, to), x, y)));
  trace(add(plot, "g", { class: "bold" }), leads[chosen], [{ bounds }], from, to, x, y);
  for (const { name, css, on, off, row } of SPANS) {
    if (bounds[on] === null || bounds[off] === null) continue;
    const [start, stop, level] = [x(bounds[on]), x(bounds[off]), bottom + 2.5 + 3 * row];
    const text = `${name} ${milliseconds(paper, bounds, { on, off })} ms`;
    path(plot, `trace ${css}`, `M${start} ${level - 1}v2m0-1H${stop}m0-1v2`);
    if (name === "QRS") label(plot, "value", stop + 1.5, level + 0.9, text);
    else if (name === "PR") label(plot, "value end", stop - 1.5, level + 4, text);
    else label(plot, "value middle", (start + stop) / 2, level + 4, text);
  }
  return { svg, x, y, top, bottom };
}

// Returns the frames that it spans.
function drawAverageBeat(holder, paper, average, width, height) {
  const leads = average.signal.map(Series.decode);
  const second = (paper.rate * 25) / paper.speed;
  const from = Math.max(leads[0].start, (average.bounds[0] ?? -0.2 * second) - 0.08 * second);
  const to = Math.min(leads[0].stop, (average.bounds[7] ?? 0.4 * second) + 0.1 * second);
  drawBeat(holder, paper, { leads, chosen: paper.rhythm, bounds: average.bounds, from, to, width, height });
  return [from, to];
}

// Panels over one time axis. `pick` is called with the frame that the reader clicks. Returns a cursor to move.
function drawTrends(holder, paper, trends, pick, tall = trends.width ? 26 : 16) {
  const lanes = Object.entries(trends.ectopic).filter(([, counts]) => counts.length);
  const heights = trends.panels.map((_, k) => (k ? (trends.width ? 16 : 11) : tall));
  const height = heights.reduce((sum, h) => sum + h + 4, 2) + 6 * lanes.length;
  const svg = sheet(holder, WIDTH, height + FOOT, "Trends over the whole recording");
  const x = linear(0, paper.length, 30, WIDTH - 4);
  for (const { start, stop, reason } of trends.unusable) {
    add(box(svg, "unusable", x(start), 0, Math.max(0.2, x(stop) - x(start)), height), "title", {}, reason);
  }
  for (const [frame, text] of timeTicks(0, paper.length, paper.rate, 12)) {
    path(svg, "rule", `M${x(frame)} 0V${height}`);
    label(svg, "note middle", x(frame), height + 3.8, text);
  }
  let top = 2;
  trends.panels.forEach((panel, k) => {
    drawTrend(svg, panel, trends.width, x, top, heights[k]);
    top += heights[k] + 4;
  });
  for (const [name, counts] of lanes) {
    const [most, wide] = [Math.max(...counts.map(([, count]) => count)), Math.max(0.5, x(trends.width) - x(0))];
    label(svg, "lead", 0, top + 3.5, `${name} beats`);
    if (most > 1) label(svg, "note end", x(0) - 1.5, top + 3.5, `≤ ${most}`);
    for (const [frame, count] of counts) {
      const tallness = 0.8 + (3.7 * count) / most;
      box(svg, `beat ${name}`, x(frame) - wide / 2, top + 4.5 - tallness, wide, tallness);
    }
    top += 6;
  }
  const cursor = box(svg, "cursor", 0, 0, 0, height);
  svg.classList.add("pickable");
  svg.onclick = (event) => pick(clamp(Math.round(x.invert(pointer(svg, event).x)), 0, paper.length - 1));
  return (start, stop) => {
    cursor.setAttribute("x", x(start));
    cursor.setAttribute(
      "width",
      stop - start >= paper.length ? 0 : Math.max(0.4, x(Math.min(stop, paper.length)) - x(start)),
    );
  };
}

function drawTrend(svg, { name, unit, points }, width, x, top, height) {
  const css = SPANS.find((span) => span.name === name)?.css ?? "ink";
  const sorted = (column) => points.map((point) => point[column]).sort((a, b) => a - b);
  const outliers = width ? Math.floor(points.length / 100) : 0;
  const [least, most] = [
    Math.min(sorted(1)[outliers], sorted(2)[0]),
    Math.max(sorted(3).at(-1 - outliers), sorted(2).at(-1)),
  ];
  const pad = Math.max(0.06 * (most - least), 0.2 * most - (most - least) / 2, 0.5);
  const [low, high] = [Math.max(0, least - pad), most + pad];
  const y = linear(low, high, top + height, top);
  box(svg, "panel", x(0), top, WIDTH - 4 - x(0), height);
  label(svg, "lead", 0, top + height / 2 - 0.5, name);
  label(svg, "note", 0, top + height / 2 + 3.2, unit);
  for (const value of [1, 2, 3]
    .map((more) => ticks(low, high, (more * height) / 4.5))
    .find((some) => some.length > 1)) {
    path(svg, "rule", `M${x(0)} ${y(value)}H${WIDTH - 4}`);
    label(svg, "note end", x(0) - 1.5, y(value) + 0.9, number(value));
  }
  const plot = clipped(svg, 0, top, WIDTH, height);
  if (!width) {
    path(
      plot,
      "trace faint",
      line(
        points.map(([frame, , value]) => [frame, value]),
        x,
        y,
      ),
    );
    for (const [frame, , value] of points)
      dot(plot, `fill ${css}`, x(frame), y(value), points.length > 100 ? 0.35 : 0.6);
    return;
  }
  const bar = ([frame, a, , b]) =>
    `M${x(frame - width / 2)} ${y(a)}H${x(frame + width / 2)}V${y(b)}H${x(frame - width / 2)}z`;
  path(plot, `fill band ${css}`, points.map(bar).join(""));
  const joined = points.flatMap(([frame, , value], k) => {
    return frame - points[k - 1]?.[0] > 1.5 * width
      ? [
          [frame, NaN],
          [frame, value],
          [frame, value],
        ]
      : [[frame, value]];
  });
  path(plot, `trace ${css}`, line(joined, x, y));
}

// Under the strip and on its time scale: each stage, then every peak that the detector weighed, with its score.
function drawStages(holder, paper, strip) {
  const { rows, peaks } = strip.stages;
  const [from, to, tall] = [strip.start, strip.start + paper.frames, 20];
  const height = tall * (rows.length + 1);
  const svg = sheet(holder, WIDTH, height, "The engine's stages");
  const x = linear(from, to, MARGIN, WIDTH);
  const plot = clipped(svg, MARGIN, 0, WIDTH - MARGIN, height);
  const row = (r, name, note, low, high) => {
    const y = linear(low, high > low ? high : low + 1, tall * (r + 1) - 1.5, tall * r + 5.5);
    path(plot, "rule", `M0 ${y(0)}H${WIDTH}`);
    add(label(svg, "lead halo", MARGIN, tall * r + 3.8, name), "tspan", { class: "note", dx: 2 }, note);
    return y;
  };
  for (const beat of strip.beats) path(plot, "rule", `M${x(beat.sample)} 0V${height}`);
  rows.forEach(({ name, note, series, level }, r) => {
    const [values, levels] = [
      Series.decode(series),
      level ? peaks.map((peak) => [peak.sample, peak.level || NaN]) : [],
    ];
    const [low, high] = values.range(from, to);
    const y = row(r, name, note, low, Math.max(high, ...levels.map(([, value]) => value || 0)));
    path(plot, "trace ink", line(values.points(from, to), x, y));
    path(plot, "trace dashed p", line(levels, x, y));
  });
  const limit = Math.max(1, ...peaks.map(({ score }) => Math.abs(score)));
  const y = row(
    rows.length,
    "Score",
    "of each peak, filled if it became a beat: the best nearby over the dashed threshold, or a near miss in a gap",
    -limit,
    limit,
  );
  path(plot, "trace dashed qrs", `M0 ${y(0)}H${WIDTH}`);
  for (const { sample, score, taken } of peaks) {
    path(plot, "trace faint", `M${x(sample)} ${y(0)}V${y(score)}`);
    add(dot(plot, taken ? "fill ink" : "hollow", x(sample), y(score), 0.7), "title", {}, `score ${number(score)}`);
  }
}
