// The map: pans and zooms by mouse, touch and keyboard, and draws what it is given.

const INK = "#10161d";
const CHARGE = "#0b57b8";
const RF = "#ffb000";
const TAU = 2 * Math.PI;
const MOST_LABELS = 150;

class MapView {
  /**
   * `content()` gives {sensors, robots, home, selected}. A sensor is {id, x, y, facing_deg, share,
   * measured, served, missed}; a robot is {colour, label, plan, trails, pose, beam_rad, rf, ...}.
   */
  constructor(canvas, scene, content) {
    Object.assign(this, { canvas, scene, content, pen: canvas.getContext("2d") });
    this.redraw = oncePerPaint(() => this.draw());
    this.onTap = () => {};
    this.onGrab = () => null; // may return {move(point), drop()} to drag a thing, not the map
    this.onPan = () => {};
    this.fitted = true;
    Object.assign(this, { width: 1, height: 1, x: 0, y: 0, scale: 1 });
    if (scene.map) {
      this.picture = Object.assign(new Image(), { onload: this.redraw, src: scene.map.picture });
    }
    new ResizeObserver(() => this.resize()).observe(canvas);
    this.listen();
  }

  resize() {
    const { canvas } = this;
    if (!canvas.clientWidth) return;
    [this.width, this.height] = [canvas.clientWidth, canvas.clientHeight];
    this.density = Math.min(devicePixelRatio, 2);
    [canvas.width, canvas.height] = [this.width * this.density, this.height * this.density];
    if (this.fitted) this.fit();
    this.draw();
  }

  fit() {
    const [left, low, right, high] = this.scene.view;
    // Clear of the legend above and of the buttons below.
    const height = Math.max(this.height - 56, this.height / 2);
    this.scale = this.fitScale = Math.min(this.width / (right - left), height / (high - low));
    [this.x, this.y] = [(left + right) / 2, (low + high) / 2 - 12 / this.scale];
    this.fitted = true;
    this.redraw();
  }

  centre([x, y]) {
    Object.assign(this, { x, y, fitted: false });
    this.redraw();
  }

  reveal(point) {
    const [u, v] = this.toScreen(...point);
    if (u < 20 || v < 20 || u > this.width - 20 || v > this.height - 20) this.centre(point);
  }

  toScreen(x, y) {
    return [(x - this.x) * this.scale + this.width / 2, (this.y - y) * this.scale + this.height / 2];
  }

  toWorld(u, v) {
    return [(u - this.width / 2) / this.scale + this.x, (this.height / 2 - v) / this.scale + this.y];
  }

  pan(du, dv) {
    this.centre([this.x - du / this.scale, this.y + dv / this.scale]);
    this.onPan();
  }

  zoom(factor, u = this.width / 2, v = this.height / 2) {
    const [x, y] = this.toWorld(u, v);
    this.scale = Math.max(this.fitScale / 20, Math.min(this.scale * factor, Math.max(3000, this.fitScale)));
    const [movedX, movedY] = this.toWorld(u, v);
    this.centre([this.x + x - movedX, this.y + y - movedY]);
  }

  /** The index of the nearest sensor within a finger's reach, or -1. */
  sensorAt(point, reachPx = 22) {
    let [best, least] = [-1, reachPx / this.scale];
    this.content().sensors.forEach(({ x, y }, index) => {
      const apart = Math.hypot(x - point[0], y - point[1]);
      if (apart < least) [best, least] = [index, apart];
    });
    return best;
  }

  listen() {
    const { canvas } = this;
    const fingers = new Map();
    let [held, start, moved] = [null, null, false];
    const at = (event) => [event.offsetX, event.offsetY];
    canvas.addEventListener("pointerdown", (event) => {
      if (event.button) return;
      canvas.setPointerCapture(event.pointerId);
      fingers.set(event.pointerId, at(event));
      held?.drop();
      [start, moved] = [at(event), fingers.size > 1];
      held = moved ? null : this.onGrab(this.toWorld(...start));
    });
    canvas.addEventListener("pointermove", (event) => {
      const [before, now] = [fingers.get(event.pointerId), at(event)];
      if (!before) return;
      moved ||= Math.hypot(now[0] - start[0], now[1] - start[1]) > 5;
      if (!moved) return;
      fingers.set(event.pointerId, now);
      if (held) return held.move(this.toWorld(...now));
      const other = [...fingers].find(([id]) => id !== event.pointerId)?.[1];
      if (other) {
        const span = ([u, v]) => Math.max(1, Math.hypot(u - other[0], v - other[1]));
        this.zoom(span(now) / span(before), (before[0] + other[0]) / 2, (before[1] + other[1]) / 2);
      }
      this.pan((now[0] - before[0]) / fingers.size, (now[1] - before[1]) / fingers.size);
    });
    for (const ending of ["pointerup", "pointercancel"]) {
      canvas.addEventListener(ending, (event) => {
        if (!fingers.delete(event.pointerId)) return;
        held?.drop();
        if (!moved && !held && ending === "pointerup") this.onTap(this.toWorld(...at(event)));
        held = null;
      });
    }
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), ...at(event));
    }, { passive: false });
    const keys = {
      ArrowLeft: () => this.pan(60, 0), ArrowRight: () => this.pan(-60, 0),
      ArrowUp: () => this.pan(0, 60), ArrowDown: () => this.pan(0, -60),
      "+": () => this.zoom(1.5), "=": () => this.zoom(1.5), "-": () => this.zoom(1 / 1.5),
      0: () => { this.onPan(); this.fit(); },
    };
    canvas.addEventListener("keydown", (event) => {
      if (!keys[event.key] || event.ctrlKey || event.metaKey || event.defaultPrevented) return;
      event.preventDefault();
      keys[event.key]();
    });
    [$("zoom-in").onclick, $("zoom-out").onclick, $("fit").onclick] = [keys["+"], keys["-"], keys[0]];
  }

  draw() {
    if (!this.canvas.clientWidth || !this.density) return;
    const { pen } = this;
    const { sensors, robots, home, selected } = this.content();
    pen.setTransform(this.density, 0, 0, this.density, 0, 0);
    pen.lineJoin = pen.lineCap = "round";
    const stepM = this.drawFloor();
    for (const robot of robots) this.drawWays(robot);
    for (const robot of robots) this.drawBeam(robot);
    this.drawHome(home);
    const shown = this.drawSensors(sensors, selected);
    for (const robot of robots) this.drawRobot(robot);
    this.drawLabels(shown, selected);
    this.drawScale(stepM);
    this.onDrawn?.();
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

  drawWays({ plan, trails = [], colour }) {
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
    const driven = new Path2D();
    for (const trail of trails) this.line(trail, driven);
    this.paint(driven, { stroke: colour, width: 3.5 });
  }

  drawBeam({ pose, beam_rad, rf, keep_out_m }) {
    if (!pose) return;
    const [[u, v], { half_angle_deg, range_m }] = [this.toScreen(...pose), this.scene];
    if (rf === "on") {
      const reach = Math.max(range_m ? range_m * this.scale : 90, 34);
      const [half, beam] = [((half_angle_deg ?? 180) * Math.PI) / 180, new Path2D()];
      if (half < Math.PI) beam.moveTo(u, v);
      beam.arc(u, v, reach, -beam_rad - half, -beam_rad + half);
      beam.closePath();
      const glow = this.pen.createRadialGradient(u, v, 0, u, v, reach);
      glow.addColorStop(0, `${RF}e0`);
      glow.addColorStop(1, `${RF}${range_m ? "50" : "00"}`);
      this.paint(beam, { fill: glow, stroke: range_m && "#8a5a00", width: 1.5 });
    }
    if (keep_out_m && rf) {
      const [radius, lit] = [keep_out_m * this.scale, rf !== "off"];
      const ring = this.disc(u, v, radius);
      if (lit) this.paint(ring, { stroke: RF, width: 5 });
      this.paint(ring, { stroke: lit ? INK : "#10161d80", width: lit ? 3 : 1.25, dash: lit ? [7, 9] : [2, 5] });
      if (lit) this.text(`keep out ≈ ${keep_out_m.toFixed(2)} m`, u, v + Math.max(radius, 14) + 13, { align: "center" });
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

  /** A sensor fills like a pie, in a paler blue where its energy is an estimate. */
  drawSensors(sensors, selected) {
    const shown = [];
    for (const sensor of sensors) {
      const [u, v] = this.toScreen(sensor.x, sensor.y);
      if (this.inView(u, v)) shown.push([sensor, u, v]);
    }
    const radius = Math.max(2, Math.min(10, 0.22 * Math.sqrt((this.width * this.height) / (shown.length || 1))));
    const [rims, noses, ticks, crosses] = Array.from({ length: 4 }, () => new Path2D());
    const pies = [new Path2D(), new Path2D()];
    const ticksOf = [new Path2D(), ticks];
    for (const [{ share = 0, measured, served, missed, facing_deg }, u, v] of shown) {
      const [pie, r] = [pies[+!!measured], radius];
      this.disc(u, v, r, rims);
      if (served && share >= 0.99) this.disc(u, v, r, pie);
      else if (share > 0.01) {
        pie.moveTo(u, v);
        pie.arc(u, v, r, -TAU / 4, TAU * (Math.min(share, 0.97) - 0.25));
      }
      if (facing_deg != null && r > 4) this.ray(u, v, (facing_deg * TAU) / 360, r, r + 8, noses);
      if (served && share >= 0.99 && r > 6) {
        const tick = ticksOf[+!!measured];
        tick.moveTo(u - 0.45 * r, v);
        tick.lineTo(u - 0.1 * r, v + 0.38 * r);
        tick.lineTo(u + 0.48 * r, v - 0.35 * r);
      }
      if (missed) for (const turn of [1, 3]) this.ray(u, v, (turn * TAU) / 8, -r - 3, r + 3, crosses);
    }
    this.paint(noses, { stroke: "#fff", width: 6 });
    this.paint(noses, { stroke: INK, width: 3.5 });
    this.paint(rims, { fill: "#fff" });
    this.paint(pies[0], { fill: "#8fbdf5" });
    this.paint(pies[1], { fill: CHARGE });
    this.paint(rims, { stroke: INK, width: radius > 6 ? 2 : 1 });
    this.paint(ticksOf[0], { stroke: INK, width: 2.25 });
    this.paint(ticks, { stroke: "#fff", width: 2.25 });
    this.paint(crosses, { stroke: "#fff", width: radius > 6 ? 5.5 : 3 });
    this.paint(crosses, { stroke: "#b3120a", width: radius > 6 ? 3 : 1.5 });
    if (selected) {
      const ring = this.disc(...this.toScreen(selected.x, selected.y), Math.max(radius, 6) + 7);
      this.paint(ring, { stroke: "#fff", width: 6 });
      this.paint(ring, { stroke: CHARGE, width: 3 });
    }
    return shown;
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

  drawRobot({ pose, beam_rad, colour, label }) {
    if (!pose) return;
    const [[u, v], nose] = [this.toScreen(...pose), new Path2D()];
    const radius = Math.max(11, this.scene.radius_m * this.scale);
    if (this.scene.half_angle_deg != null && beam_rad != null) {
      const antenna = this.ray(u, v, beam_rad, 0, radius + 11);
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

