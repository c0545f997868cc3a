// Vector loops. X points left, Y down and Z back. `loops` holds each wave's [x, y, z] in millivolts.

const AXES = [["left", "right"], ["down", "up"], ["back", "front"]];
const PLANES = {
  Frontal: [[1, 0, 0], [0, 1, 0]],
  Horizontal: [[1, 0, 0], [0, 0, -1]],
  "Left sagittal": [[0, 0, 1], [0, 1, 0]],
};

// `across` and `down` are the directions in the body of the drawing's own axes.
function drawLoops(holder, loops, [across, down]) {
  const [size, radius] = [62, 24];
  const svg = sheet(holder, size, size, "Vector loops");
  const longest = Math.max(0.01, ...Object.values(loops).flat().map((point) => Math.hypot(...point)));
  const along = (point, axis) => point.reduce((sum, value, k) => sum + value * axis[k], 0);
  const place = (point) => [across, down].map((axis) => size / 2 + (along(point, axis) * radius) / longest);
  const rings = ticks(0, longest, 3.5).slice(1);
  for (const mv of rings) dot(svg, "rule", size / 2, size / 2, (mv * radius) / longest);
  label(svg, "note", 0, size - 1, `rings ${rings[0]} mV apart`);
  AXES.forEach((ends, k) => {
    if (Math.hypot(across[k], down[k]) < 0.2) return;
    ends.forEach((name, side) => {
      const at = (reach) => place([0, 1, 2].map((axis) => (axis === k ? (side ? -reach : reach) * longest : 0)));
      path(svg, "trace faint", `M${size / 2} ${size / 2}L${at(1)}`);
      label(svg, "note middle halo", at(1.15)[0], at(1.1)[1] + 0.9, name);
    });
  });
  for (const { name, css } of [WAVES[1], WAVES[2], WAVES[0]].filter((wave) => loops[wave.name]?.length > 2)) {
    const points = loops[name].map(place);
    path(svg, `trace ${css}`, line(points, (u) => u, (v) => v));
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
function drawTurningLoops(holder, loops) {
  let [azimuth, elevation] = [0.6, 0.35];
  const turn = (right, up) => {
    [azimuth, elevation] = [azimuth + right, clamp(elevation + up, -Math.PI / 2, Math.PI / 2)];
    const [sin, cos, tilt] = [Math.sin(azimuth), Math.cos(azimuth), Math.sin(elevation)];
    drawLoops(holder, loops, [[cos, 0, sin], [sin * tilt, Math.cos(elevation), -cos * tilt]]);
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
