// Draws the floor, the ways, the sensors and the robots.

const INK = "#10161d";
const CHARGE = "#0b57b8";
const RF = "#ffb000";
const TAU = 2 * Math.PI;
const MOST_PATCHES = 80;
const SLICES = 24;
const MOST_LABELS = 150;

/** A number for each way that a sensor can look: its slices, and two flags. */
function lookOf({ share = 0, measured, served, missed }) {
  const slices = served && share >= 0.99 ? SLICES : Math.max(0, Math.min(Math.round(share * SLICES), SLICES - 1));
  return 4 * slices + 2 * !!measured + !!missed;
}

class MapView extends Viewport {
  /** With `sparingly`, only where a sensor or a robot has changed. */
  draw(sparingly = false) {
    if (!this.canvas.clientWidth || !this.density) return;
    const { pen, density } = this;
    const { sensors, robots, home, selected } = this.content();
    const floorOf = [this.x, this.y, this.scale, this.picture?.naturalWidth, robots.length, ...robots.map(({ plan }) => plan)];
    const moved = floorOf.some((part, index) => part !== this.floorOf[index]);
    if (moved) {
      this.floorOf = floorOf;
      this.offscreen(this.floor, [this.width, this.height], () => {
        this.stepM = this.drawFloor();
        for (const robot of robots) this.drawPlan(robot);
      });
    }
    const shown = [];
    for (const sensor of sensors) {
      const [u, v] = this.toScreen(sensor.x, sensor.y);
      if (this.inView(u, v)) shown.push([sensor, u, v, lookOf(sensor)]);
    }
    const patches = this.changes(shown, robots, selected);
    const whole = !sparingly || moved || !patches || patches.length > MOST_PATCHES;
    if (!whole && !patches.length) return;
    pen.save();
    if (!whole) {
      const area = new Path2D();
      for (const [u, v, half] of patches) area.rect(...[u - half, v - half, 2 * half, 2 * half].map((px) => Math.round(px * density)));
      pen.clip(area);
    }
    pen.drawImage(this.floor, 0, 0);
    pen.scale(density, density);
    pen.lineJoin = pen.lineCap = "round";
    for (const robot of robots) this.drawTrails(robot);
    for (const robot of robots) this.drawBeam(robot);
    this.drawHome(home);
    const touched = ([, u, v]) => patches.some(([a, b, half]) => Math.abs(u - a) < half + 22 && Math.abs(v - b) < half + 22);
    this.drawSensors(whole ? shown : shown.filter(touched), this.radiusFor(shown), selected);
    for (const robot of robots) this.drawRobot(robot);
    for (const robot of robots) this.drawKeepOut(robot, robots.length);
    this.drawLabels(shown, selected);
    this.drawScale(this.stepM);
    this.onDrawn?.();
    pen.restore();
  }

  /** The squares (u, v, half a side) that differ from the last picture, or null for all of it. */
  changes(shown, robots, selected) {
    const before = this.drawn;
    const states = robots.map((robot) => {
      const [u, v] = robot.pose ? this.toScreen(...robot.pose) : [-1e6, -1e6];
      const reach = Math.max(robot.rf === "on" ? this.beamPx : 0, this.keepOutM(robot) * this.scale, this.scene.radius_m * this.scale);
      const look = `${[u, v, 20 * robot.pose?.[2], 20 * robot.beam_rad].map((value) => Math.round(2 * value))} ${robot.rf}`;
      return { look, square: [u, v, Math.max(reach + 30, 100)] };
    });
    this.drawn = { looks: shown.map((entry) => entry[3]), states, selected };
    if (!before || before.selected !== selected || before.looks.length !== shown.length || before.states.length !== states.length) return null;
    const half = this.radiusFor(shown) + 4;
    const patches = shown.filter((entry, index) => entry[3] !== before.looks[index]).map(([, u, v]) => [u, v, half]);
    for (const [index, { look, square }] of states.entries()) {
      const last = before.states[index];
      // After a jump, the new part of the trail is not all under the two squares.
      if (Math.hypot(square[0] - last.square[0], square[1] - last.square[1]) > 30) return null;
      if (look !== last.look) patches.push(square, last.square);
    }
    return patches;
  }

  radiusFor(shown) {
    return Math.max(2, Math.min(this.width < 500 ? 8 : 10, Math.round(0.2 * Math.sqrt((this.width * this.height) / (shown.length || 1)))));
  }

  get beamPx() {
    return Math.max(this.scene.range_m ? this.scene.range_m * this.scale : 90, 34);
  }

  keepOutM({ keep_out_m }) {
    return keep_out_m ?? (this.scene.simulated ? this.scene.keep_out_at_3_w_m : 0);
  }

  paint(path, { fill, stroke, width = 1, dash = [] }) {
    const { pen } = this;
    if (fill) {
      pen.fillStyle = fill;
      pen.fill(path);
    }
    if (stroke) {
      Object.assign(pen, { strokeStyle: stroke, lineWidth: width });
      pen.setLineDash(dash);
      pen.stroke(path);
    }
  }

  text(words, u, v, { align = "left", colour = INK, halo = "#fff", size = 13 } = {}) {
    const { pen } = this;
    Object.assign(pen, { font: `600 ${size}px system-ui, sans-serif`, textAlign: align, textBaseline: "middle" });
    Object.assign(pen, { strokeStyle: halo, lineWidth: 3.5, fillStyle: colour });
    pen.setLineDash([]);
    pen.strokeText(words, u, v);
    pen.fillText(words, u, v);
  }

  inView(u, v, marginPx = 20) {
    return u > -marginPx && v > -marginPx && u < this.width + marginPx && v < this.height + marginPx;
  }

  /** Leaves out what is too short to see or out of view, which keeps long tours quick. */
  line(points, path = new Path2D()) {
    const side = (u, v) => (u < 0) | ((u > this.width) << 1) | ((v < 0) << 2) | ((v > this.height) << 3);
    let [last, down] = [null, false];
    points.forEach(([x, y], index) => {
      const next = this.toScreen(x, y);
      const tiny = last && Math.abs(next[0] - last[0]) + Math.abs(next[1] - last[1]) < 1.5;
      if (tiny && index < points.length - 1) return;
      const seen = last && !(side(...last) & side(...next));
      if (seen && !down) path.moveTo(...last);
      if (seen) path.lineTo(...next);
      [last, down] = [next, seen];
    });
    return path;
  }

  disc(u, v, radius, path = new Path2D()) {
    path.moveTo(u + radius, v);
    path.arc(u, v, radius, 0, TAU);
    return path;
  }

  ray(u, v, angleRad, from, to, path = new Path2D()) {
    path.moveTo(u + from * Math.cos(angleRad), v - from * Math.sin(angleRad));
    path.lineTo(u + to * Math.cos(angleRad), v - to * Math.sin(angleRad));
    return path;
  }

  drawFloor() {
    const { pen, scale, scene: { map } } = this;
    pen.fillStyle = map ? "#dfe3e8" : "#fff";
    pen.fillRect(0, 0, this.width, this.height);
    if (this.picture?.naturalWidth) {
      pen.save();
      pen.translate(...this.toScreen(...map.origin));
      pen.scale(scale, -scale);
      pen.rotate(map.origin[2]);
      pen.imageSmoothingEnabled = map.size_m[0] * scale < this.picture.naturalWidth;
      pen.drawImage(this.picture, 0, 0, ...map.size_m);
      pen.restore();
    }
    const decade = 10 ** Math.floor(Math.log10(55 / scale));
    const stepM = [1, 2, 5, 10].find((times) => times * decade * scale >= 55) * decade;
    const [grid, [u0, v0], stepPx] = [new Path2D(), this.toScreen(0, 0), stepM * scale];
    for (let u = u0 % stepPx; u < this.width; u += stepPx) grid.rect(Math.round(u), 0, 1, this.height);
    for (let v = v0 % stepPx; v < this.height; v += stepPx) grid.rect(0, Math.round(v), this.width, 1);
    this.paint(grid, { fill: "#10161d14" });
    return stepM;
  }

  drawScale(stepM) {
    const [bar, v, length] = [new Path2D(), this.height - 12, stepM * this.scale];
    for (const [u, rise] of [[12, 6], [12, 0], [12 + length, 0], [12 + length, 6]]) bar.lineTo(u, v - rise);
    this.paint(bar, { stroke: "#fff", width: 5 });
    this.paint(bar, { stroke: INK, width: 2 });
    this.text(stepM < 1 ? `${+(stepM * 100).toPrecision(1)} cm` : quantity(stepM, "m"), 20 + length, v - 3);
  }

  drawPlan({ plan, colour }) {
    if (plan) {
      const many = plan.stops.length > 300;
      const dash = many ? [] : [5, 6];
      this.paint(this.line(plan.path), { stroke: colour + (many ? "70" : "c0"), width: many ? 1 : 1.75, dash });
      const stops = plan.stops.map(([x, y, aims]) => [...this.toScreen(x, y), aims]);
      const [seen, marks, rays] = [stops.filter(([u, v]) => this.inView(u, v)), new Path2D(), new Path2D()];
      for (const [u, v, aims] of seen.length > 300 ? [] : seen) {
        marks.rect(u - 4, v - 4, 8, 8);
        for (const aim of aims) this.ray(u, v, aim, 0, 16, rays);
      }
      this.paint(rays, { stroke: colour, width: 2 });
      this.paint(marks, { fill: "#fff", stroke: colour, width: 2 });
    }
  }

  drawTrails({ trails = [], colour }) {
    const points = trails.reduce((sum, trail) => sum + trail.length, 0);
    for (const trail of trails) this.paint(this.line(trail), { stroke: colour, width: points > 5000 ? 1 : 3.5 });
  }

  drawBeam({ pose, beam_rad, rf }) {
    if (!pose) return;
    const [[u, v], { half_angle_deg, range_m }] = [this.toScreen(...pose), this.scene];
    if (rf === "on") {
      const reach = this.beamPx;
      const [half, beam] = [((half_angle_deg ?? 180) * Math.PI) / 180, new Path2D()];
      if (half < Math.PI) beam.moveTo(u, v);
      beam.arc(u, v, reach, -beam_rad - half, -beam_rad + half);
      beam.closePath();
      this.paint(beam, { fill: `${RF}88`, stroke: range_m && "#8a5a00", width: 1.5 });
    }
  }

  drawKeepOut({ pose, rf, keep_out_m }, robotCount) {
    const ringM = this.keepOutM({ keep_out_m });
    if (ringM && rf && pose) {
      const [u, v] = this.toScreen(...pose);
      const [radius, lit] = [ringM * this.scale, rf !== "off"];
      const ring = this.disc(u, v, radius);
      if (lit) this.paint(ring, { stroke: RF, width: 5 });
      this.paint(ring, { stroke: lit ? INK : "#10161d80", width: lit ? 3 : 1.25, dash: lit ? [7, 9] : [2, 5] });
      const words = `keep out ≈ ${ringM.toFixed(2)} m${keep_out_m ? "" : robotCount > 1 ? ` at ${robotCount} × 3 W` : " at 3 W"}`;
      if (lit) this.text(words, u, v + Math.max(radius, 14) + 13, { align: "center" });
    }
  }

  drawHome(home) {
    const [[u, v], house] = [this.toScreen(...home), new Path2D()];
    for (const [du, dv] of [[0, -12], [12, -1], [8, -1], [8, 9], [-8, 9], [-8, -1], [-12, -1]]) {
      house.lineTo(u + du, v + dv);
    }
    house.closePath();
    this.paint(house, { stroke: "#fff", width: 4 });
    this.paint(house, { fill: INK });
  }

  /** Draws on a spare canvas. */
  offscreen(canvas, [width, height], work) {
    const { pen, density } = this;
    [canvas.width, canvas.height] = [Math.round(width * density), Math.round(height * density)];
    this.pen = Object.assign(canvas.getContext("2d"), { lineJoin: "round", lineCap: "round" });
    this.pen.scale(density, density);
    work();
    this.pen = pen;
    return canvas;
  }

  /** A sensor fills like a pie, in a paler blue where its energy is an estimate. */
  drawSensor(at, r, slices, measured, missed) {
    const [rim, pie, marks] = [this.disc(at, at, r), new Path2D(), new Path2D()];
    pie.moveTo(at, at);
    pie.arc(at, at, r, -TAU / 4, TAU * (slices / SLICES - 0.25));
    this.paint(rim, { fill: "#fff" });
    this.paint(pie, { fill: measured ? CHARGE : "#8fbdf5" });
    this.paint(rim, { stroke: INK, width: r > 6 ? 2 : 1 });
    if (missed) {
      for (const turn of [1, 3]) this.ray(at, at, (turn * TAU) / 8, -r - 2, r + 2, marks);
      this.paint(marks, { stroke: "#fff", width: r > 6 ? 5.5 : 3 });
      this.paint(marks, { stroke: "#b3120a", width: r > 6 ? 3 : 1.5 });
    } else if (slices === SLICES && r > 6) {
      for (const [du, dv] of [[-0.45, 0], [-0.1, 0.38], [0.48, -0.35]]) marks.lineTo(at + du * r, at + dv * r);
      this.paint(marks, { stroke: measured ? "#fff" : INK, width: 2.25 });
    }
  }

  /** Each look is drawn once and then copied: thousands of smooth circles would be slow. */
  drawSensors(shown, radius, selected) {
    const [{ pen, density }, noses] = [this, new Path2D()];
    for (const [{ facing_deg }, u, v] of radius > 6 ? shown : []) {
      if (facing_deg != null) this.ray(u, v, (facing_deg * TAU) / 360, radius, radius + 8, noses);
    }
    this.paint(noses, { stroke: "#fff", width: 6 });
    this.paint(noses, { stroke: INK, width: 3.5 });
    const half = radius + 3;
    pen.save();
    pen.resetTransform();
    for (const [, u, v, look] of shown) {
      const picture = (this.looks[look * 16 + radius] ??= this.offscreen(make("canvas"), [2 * half, 2 * half], () => (
        this.drawSensor(half, radius, look >> 2, look & 2, look & 1)
      )));
      pen.drawImage(picture, Math.round((u - half) * density), Math.round((v - half) * density));
    }
    pen.restore();
    if (selected) {
      const ring = this.disc(...this.toScreen(selected.x, selected.y), Math.max(radius, 6) + 7);
      this.paint(ring, { stroke: "#fff", width: 6 });
      this.paint(ring, { stroke: CHARGE, width: 3 });
    }
  }

  /** A name goes on the first side where it hides no other, or nowhere. */
  drawLabels(shown, selected) {
    const chosen = shown.filter(([sensor]) => sensor === selected);
    const others = shown.length > MOST_LABELS ? [] : shown.filter(([sensor]) => sensor !== selected);
    const taken = others.map(([, u, v]) => [u - 9, v - 9, 18, 18]);
    this.pen.font = "600 13px system-ui, sans-serif";
    for (const [sensor, u, v] of [...chosen, ...others]) {
      const name = sensor.id.length > 16 ? `…${sensor.id.slice(-14)}` : sensor.id;
      const [width, gap] = [this.pen.measureText(name).width, sensor === selected ? 21 : 14];
      const sides = [[gap, -8], [-gap - width, -8], [-width / 2, -gap - 15], [-width / 2, gap]];
      const boxes = sides.map(([du, dv]) => [u + du, v + dv, width, 16]);
      const free = ([a, b, w, h]) => a >= 0 && a + w <= this.width &&
        !taken.some(([c, d, x, y]) => a < c + x && c < a + w && b < d + y && d < b + h);
      const box = boxes.find(free) ?? (sensor === selected ? boxes[0] : null);
      if (box) {
        taken.push(box);
        this.text(name, box[0], box[1] + 8);
      }
    }
  }

  drawRobot({ pose, beam_rad, rf, colour, label }) {
    if (!pose) return;
    const [[u, v], nose] = [this.toScreen(...pose), new Path2D()];
    const radius = Math.max(11, this.scene.radius_m * this.scale);
    if (this.scene.half_angle_deg != null && beam_rad != null && rf !== "on") {
      const antenna = this.ray(u, v, beam_rad, 0, radius + 5);
      this.paint(antenna, { stroke: "#fff", width: 8 });
      this.paint(antenna, { stroke: INK, width: 4.5 });
    }
    this.paint(this.disc(u, v, radius), { fill: colour, stroke: "#fff", width: 2.5 });
    for (const [turn, share] of [[0, 0.72], [2.45, 0.62], [Math.PI, 0.2], [-2.45, 0.62]]) {
      nose.lineTo(u + share * radius * Math.cos(pose[2] + turn), v - share * radius * Math.sin(pose[2] + turn));
    }
    this.paint(nose, { fill: "#fff" });
    if (label) this.text(label, u, v - radius - 11, { align: "center", colour, size: 15 });
  }
}

