// Vector loops. X points left, Y down and Z back. `loops` holds each wave's [x, y, z] in millivolts.

const AXES = [
  ["left", "right"],
  ["down", "up"],
  ["back", "front"],
];
const PLANES = {
  Frontal: [
    [1, 0, 0],
    [0, 1, 0],
  ],
  Horizontal: [
    [1, 0, 0],
    [0, 0, -1],
  ],
  "Left sagittal": [
    [0, 0, 1],
    [0, 1, 0],
  ],
};

// `across` and `down` are the directions in the body of the drawing's own axes. Every view has the same scale.
function drawLoops(holder, loops, [across, down], calibrated) {
  const [size, radius, frame] = [62, 24, 27];
  const svg = sheet(holder, size, size, "Vector loops");
  const all = [[0, 0, 0], ...Object.values(loops).flat()];
  const centre = [0, 1, 2].map((k) => (Math.min(...all.map((p) => p[k])) + Math.max(...all.map((p) => p[k]))) / 2);
  const perMv = radius / Math.max(0.01, ...all.map((point) => Math.hypot(...point.map((v, k) => v - centre[k]))));
  const along = (point, axis) => point.reduce((sum, value, k) => sum + (value - centre[k]) * axis[k], 0);
  const place = (point) => [across, down].map((axis) => size / 2 + along(point, axis) * perMv);
  const origin = place([0, 0, 0]);
  box(svg, "panel", 0, 0, size, size);
  AXES.forEach((ends, k) => {
    if (Math.hypot(across[k], down[k]) < 0.2) return;
    ends.forEach((name, side) => {
      const way = [across[k], down[k]].map((value) => (side ? -value : value));
      const reach = Math.min(...way.map((v, j) => (v ? (size / 2 + Math.sign(v) * frame - origin[j]) / v : Infinity)));
      const [x, y] = way.map((v, j) => origin[j] + v * reach);
      path(svg, "trace faint", `M${origin}L${x} ${y}`);
      label(svg, "note middle", x, y + (y > size - 5 ? 2.8 : -1), name);
    });
  });
  if (calibrated) {
    const mv = ticks(0, (2 * radius) / perMv, 8)[1];
    const left = origin[0] > size / 2 ? 2 : size - 2 - mv * perMv; // clear of the upright axis
    path(svg, "trace ink", `M${left} ${size - 3}v1h${mv * perMv}v-1`);
    label(svg, "note middle", left + (mv * perMv) / 2, size - 4, `${mv} mV`);
  }
  for (const { name, css } of [WAVES[1], WAVES[2], WAVES[0]].filter((wave) => loops[wave.name]?.length > 2)) {
    const points = loops[name].map(place);
    path(
      svg,
      `trace ${css}`,
      line(
        points,
        (u) => u,
        (v) => v,
      ),
    );
    if (name === "QRS") arrow(svg, css, points);
  }
}

// Shows the sense of rotation, where the loop moves fastest.
function arrow(svg, css, points) {
  const steps = points.slice(1).map(([x, y], k) => [x - points[k][0], y - points[k][1]]);
  const lengths = steps.map((step) => Math.hypot(...step));
  const k = lengths.indexOf(Math.max(...lengths));
  const turn = (Math.atan2(steps[k][1], steps[k][0]) * 180) / Math.PI;
  path(svg, `fill ${css}`, "M1.4 0L-1 .9V-.9z").setAttribute("transform", `translate(${points[k]}) rotate(${turn})`);
}

// The same from any viewpoint, turned by dragging or with the arrow keys.
function drawTurningLoops(holder, loops, calibrated) {
  let [azimuth, elevation] = [0.6, 0.35];
  const turn = (right, up) => {
    [azimuth, elevation] = [azimuth + right, clamp(elevation + up, -Math.PI / 2, Math.PI / 2)];
    const [sin, cos, tilt] = [Math.sin(azimuth), Math.cos(azimuth), Math.sin(elevation)];
    drawLoops(
      holder,
      loops,
      [
        [cos, 0, sin],
        [sin * tilt, Math.cos(elevation), -cos * tilt],
      ],
      calibrated,
    );
  };
  holder.onpointerdown = (event) => holder.setPointerCapture(event.pointerId);
  holder.onpointermove = (event) => event.buttons && turn(-event.movementX / 100, event.movementY / 100);
  holder.onkeydown = (event) => {
    const move = { ArrowLeft: [0.1, 0], ArrowRight: [-0.1, 0], ArrowUp: [0, -0.1], ArrowDown: [0, 0.1] }[event.key];
    if (!move) return;
    event.preventDefault();
    turn(...move);
  };
  turn(0, 0);
}
