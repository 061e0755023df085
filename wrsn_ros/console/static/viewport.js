// The part of the field that is in view. It pans and zooms by mouse, touch and keyboard.

class Viewport {
  /**
   * `content()` gives {sensors, robots, home, selected}. A sensor is {id, x, y, facing_deg, share,
   * measured, served, missed}; a robot is {colour, label, plan, trails, pose, beam_rad, rf, ...}.
   */
  constructor(canvas, scene, content) {
    Object.assign(this, { canvas, scene, content, floor: make("canvas") });
    Object.assign(this, { pen: canvas.getContext("2d", { alpha: false }) });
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
    [this.density, this.looks, this.floorOf] = [Math.min(devicePixelRatio, 2), [], []];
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
}

