// Places, drags, names and turns sensors and home. The server checks, plans and saves.

const HANDLE_PX = 48;
const MOST_UNDOS = 100;
const MOST_NAMED = 5;
const LABELS = {
  id: "Name", x: "x", y: "y", z: "Height", facing_deg: "Facing", demand_j: "Demand",
  back_db: "Loss behind a sensor", charger: "Charger",
};

/** What the user typed, as a number; NaN while it is none. */
const numberIn = (typed) => (`${typed ?? ""}`.trim() ? +`${typed}`.replace(",", ".").replace("−", "-") : NaN);
const pointOf = ({ x, y }) => [numberIn(x), numberIn(y)];

class Editor {
  constructor(scene) {
    // `selected` is a sensor's index, "home" or null.
    Object.assign(this, { scene, draft: scene.draft, stamp: scene.stamp, selected: null, placing: false });
    Object.assign(this, { undos: [], faults: [], plan: null, revision: 0, shown: [] });
    this.firstSensors = JSON.stringify(this.draft.sensors);
    this.savedAs = scene.stamp && JSON.stringify(this.draft);
    this.map = new MapView($("map"), scene, () => ({
      sensors: this.shown,
      home: pointOf(this.draft.home),
      selected: this.shown[this.selected],
      robots: (this.plan?.robots ?? []).map(({ plan, number }) => ({ plan, colour: robotColour(scene, number) })),
    }));
    this.list = new LongList($("sensors"), () => this.buildRow(), (row, index) => this.fillRow(row, index));
    const chargers = scene.chargers.map((name) => new Option(name, name));
    $("settings-form").elements.charger.append(...(this.draft.settings.charger ? [] : [new Option("as in the file", "")]), ...chargers);
    $("settings").open = !scene.stamp;
    write($("title"), scene.title);
    this.listenToMap();
    this.listen();
    this.place(!this.draft.sensors.length);
    this.changed();
  }

  get thing() {
    return this.selected === "home" ? this.draft.home : this.draft.sensors[this.selected];
  }

  get dirty() {
    return JSON.stringify(this.draft) !== this.savedAs;
  }

  /** Call before a change. Changes of one `kind` in a row, such as typing, undo together. */
  remember(kind = {}) {
    if (kind !== this.lastKind) this.undos = [...this.undos.slice(-MOST_UNDOS), [JSON.stringify(this.draft), this.selected]];
    this.lastKind = kind;
  }

  undo() {
    if (!this.undos.length) return;
    const [draft, selected] = this.undos.pop();
    Object.assign(this, { draft: JSON.parse(draft), selected, lastKind: null, faults: [] });
    this.changed();
  }

  changed() {
    this.revision += 1;
    this.plan = null;
    write($("saved"), "");
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.review(), 250);
    this.show();
  }

  request(action, more = {}) {
    return post(action, { ...this.draft, original: this.scene.original, ...more });
  }

  /** Faults come first, as they are quick to find. One plan at a time is asked for. */
  async review() {
    const { revision } = this;
    try {
      const { faults } = await this.request("check");
      if (revision !== this.revision) return;
      this.faults = faults;
      this.show();
      await this.planning?.catch(() => {});
      if (faults.length || revision !== this.revision) return;
      const plan = await (this.planning = this.request("plan"));
      if (revision === this.revision && plan.robots) this.plan = plan;
    } catch (error) {
      if (revision !== this.revision) return;
      this.fail(error);
      if (!error.status || error.status === 429) this.timer = setTimeout(() => this.review(), 1000);
    }
    this.show();
  }

  fail({ status, message }) {
    this.faults = [{ of: "file", text: status ? message : "Connection lost; trying again. Nothing can be saved meanwhile." }];
  }

  async save() {
    const [sent, { revision }] = [JSON.stringify(this.draft), this];
    let words = "Not saved.";
    try {
      const reply = await this.request("save", { stamp: this.stamp });
      this.stamp = reply.stamp ?? this.stamp;
      if (revision === this.revision) this.faults = reply.faults;
      if (reply.saved) [this.savedAs, words] = [sent, reply.saved];
      else if (reply.changed_on_disk) {
        words = "Not saved: the file has changed since this page read it. Load the page again to take that version, or save again to replace it. It is then kept as a copy.";
      } else if (!["file", "settings"].includes(reply.faults[0].of)) this.select(reply.faults[0].of);
    } catch (error) {
      this.fail(error);
    }
    write($("saved"), words);
    $("saved").className = this.savedAs === sent ? "" : "fault";
    this.show();
    $("saved").scrollIntoView({ block: "nearest" });
  }

  select(which) {
    this.selected = which;
    if (which != null && pointOf(this.thing).every(Number.isFinite)) this.map.reveal(pointOf(this.thing));
    this.show();
    this.list.reveal(which);
  }

  place(wanted) {
    $("place").ariaPressed = this.placing = wanted;
    document.body.classList.toggle("placing", wanted);
    this.show();
  }

  /** To the centimetre, or the millimetre when the view is that close. */
  snapped([x, y]) {
    const digits = this.map.scale > 500 ? 3 : 2;
    return { x: +x.toFixed(digits), y: +y.toFixed(digits) };
  }

  add(point) {
    const { sensors } = this.draft;
    const names = new Set(sensors.map(({ id }) => id));
    let number = sensors.length + 1;
    while (names.has(`s${number}`)) number += 1;
    this.remember();
    this.selected = sensors.push({ row: null, id: `s${number}`, ...this.snapped(point) }) - 1;
    this.changed();
  }

  remove() {
    if (typeof this.selected !== "number") return;
    this.remember();
    this.draft.sensors.splice(this.selected, 1);
    [this.selected, this.faults] = [null, []];
    this.changed();
    $("map").focus();
  }

  /** The screen position of the knob that turns the selected sensor. */
  handle() {
    const sensor = this.shown[this.selected];
    if (!sensor) return null;
    const [[u, v], angle] = [this.map.toScreen(sensor.x, sensor.y), ((sensor.facing_deg ?? 90) * Math.PI) / 180];
    return { u, v, angle, at: [u + HANDLE_PX * Math.cos(angle), v - HANDLE_PX * Math.sin(angle)], known: sensor.facing_deg != null };
  }

  listenToMap() {
    const { map } = this;
    const drag = (change) => {
      const kind = {};
      const move = (point) => {
        this.remember(kind);
        Object.assign(this.thing, change(point));
        this.changed();
      };
      return { move, drop: () => {} };
    };
    map.onGrab = (point) => {
      const apartPx = ([x, y]) => Math.hypot(x - point[0], y - point[1]) * map.scale;
      const [handle, row] = [this.handle(), map.sensorAt(point)];
      if (handle && apartPx(map.toWorld(...handle.at)) < 20) {
        const [x, y] = pointOf(this.thing);
        return drag((to) => ({ facing_deg: (5 * Math.round((Math.atan2(to[1] - y, to[0] - x) * 36) / Math.PI) + 360) % 360 }));
      }
      const nearestPx = row < 0 ? 22 : apartPx(pointOf(this.shown[row]));
      const which = apartPx(pointOf(this.draft.home)) < nearestPx ? "home" : row;
      if (which === -1) return null;
      this.selected = which;
      this.show();
      const [x, y] = pointOf(this.thing);
      return drag((to) => this.snapped([x + to[0] - point[0], y + to[1] - point[1]]));
    };
    map.onTap = (point) => (this.placing ? this.add(point) : this.select(null));
    map.onDrawn = () => {
      if (this.selected === "home") map.paint(map.disc(...map.toScreen(...pointOf(this.draft.home)), 19), { stroke: CHARGE, width: 3 });
      const handle = this.handle();
      if (!handle) return;
      const stalk = map.ray(handle.u, handle.v, handle.angle, 17, HANDLE_PX);
      map.paint(stalk, { stroke: "#fff", width: 5 });
      map.paint(stalk, { stroke: CHARGE, width: 2.5, dash: handle.known ? [] : [2, 5] });
      map.paint(map.disc(...handle.at, 11), { fill: CHARGE, stroke: "#fff", width: 2 });
      map.text("↻", ...handle.at, { align: "center", colour: "#fff", halo: CHARGE, size: 16 });
    };
    // Fit takes in sensors that were put beyond the first view.
    map.onPan = () => {
      const { view } = this.scene;
      for (const { x, y } of this.shown.filter(({ x, y }) => Number.isFinite(x + y))) {
        if (x < view[0] || y < view[1] || x > view[2] || y > view[3]) {
          view.splice(0, 4, Math.min(view[0], x - 1), Math.min(view[1], y - 1), Math.max(view[2], x + 1), Math.max(view[3], y + 1));
        }
      }
    };
    const steps = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
    $("map-view").addEventListener("keydown", (event) => {
      if (event.target !== $("map")) return;
      if (steps[event.key] && this.thing) {
        const stepM = event.shiftKey ? 0.1 : 0.01;
        this.remember(`nudge ${this.selected}`);
        const [x, y] = pointOf(this.thing).map((value, axis) => +(value + stepM * steps[event.key][axis]).toFixed(6) || 0);
        Object.assign(this.thing, { x, y });
        this.changed();
      } else if (event.key === "Enter") this.add([map.x, map.y]);
      else if (event.key === "Delete" || event.key === "Backspace") this.remove();
      else return;
      event.preventDefault();
    }, { capture: true });
  }

  listen() {
    $("place").onclick = () => this.place(!this.placing);
    $("pick-home").onclick = () => {
      this.select("home");
      $("map").focus();
    };
    [$("undo").onclick, $("save").onclick, $("delete").onclick] = [() => this.undo(), () => this.save(), () => this.remove()];
    for (const form of document.forms) {
      form.onsubmit = (event) => event.preventDefault();
      form.oninput = ({ target }) => {
        this.remember(`${form.getAttribute("id")} ${this.selected} ${target.name}`);
        (form === $("settings-form") ? this.draft.settings : this.thing)[target.name] = target.value;
        this.changed();
      };
    }
    addEventListener("keydown", (event) => {
      const command = (event.ctrlKey || event.metaKey) && event.key.toLowerCase();
      if (command === "s") this.save();
      else if (command === "z" && !event.shiftKey) this.undo();
      else if (event.key === "Escape") this.selected == null ? this.place(false) : this.select(null);
      else return;
      event.preventDefault();
    });
    addEventListener("beforeunload", (event) => this.undos.length && this.dirty && event.preventDefault());
  }

  show() {
    const { draft, plan, faults, selected } = this;
    const [unserved, faulty] = [new Set(plan?.unserved), new Set(faults.map(({ of }) => of))];
    this.shown = draft.sensors.map((sensor, index) => {
      const [[x, y], facing_deg] = [pointOf(sensor), numberIn(sensor.facing_deg)];
      const trouble = faulty.has(index) ? "needs mending" : unserved.has(sensor.id.trim()) ? "out of reach" : "";
      return { id: sensor.id, x, y, facing_deg: Number.isFinite(facing_deg) ? facing_deg : null, trouble, missed: !!trouble };
    });
    this.fillForm($("sensor-form"), draft.sensors[selected], selected);
    this.fillForm($("home-form"), selected === "home" && draft.home, "home");
    this.fillForm($("settings-form"), draft.settings, "settings");
    if (faulty.has("settings")) $("settings").open = true;
    $("sensor-form").elements.demand_j.placeholder = draft.settings.demand_j;
    $("pick-home").ariaPressed = selected === "home";
    $("undo").disabled = !this.undos.length;
    const { dirty } = this;
    write($("standing"), `${countOf(draft.sensors.length, "sensor")} · ${dirty ? "not saved" : "saved"}`);
    document.title = `${dirty ? "• " : ""}${this.scene.title}`;
    const hint = this.shown[selected] ? "Drag it to move it, or its knob to turn it." : this.placing ? "Tap the map where a sensor is." : "";
    Object.assign($("hint"), { hidden: !hint, textContent: hint });
    this.showVerdict(unserved);
    this.list.show(this.shown.map((_, index) => index));
    this.map.redraw();
  }

  fillForm(form, values, of) {
    form.hidden = !values;
    if (!values) return;
    const faults = this.faults.filter((fault) => fault.of === of);
    for (const input of form.querySelectorAll("[name]")) {
      const value = `${values[input.name] ?? ""}`;
      if (input.value !== value) input.value = value;
      input.ariaInvalid = faults.some(({ key }) => key === input.name || key === "place");
    }
    for (const place of form.querySelectorAll(".fault")) {
      const here = faults.filter(({ key }) => key === "place" || place.dataset.keys.split(" ").includes(key));
      write(place, here.map(({ key, text }) => `✕ ${LABELS[key] ? `${LABELS[key]}: ` : ""}${text}`).join("\n"));
    }
  }

  showVerdict(unserved) {
    const { draft, plan, faults, scene } = this;
    const some = (lines, joint) => lines.slice(0, MOST_NAMED).join(joint) + (lines.length > MOST_NAMED ? `${joint}and ${lines.length - MOST_NAMED} more` : "");
    const elsewhere = faults.filter(({ of }) => of !== this.selected && of !== "settings" && draft.sensors.length);
    const lines = elsewhere.map(({ of, text }) => (
      `✕ ${of === "file" ? "" : of === "home" ? "Home: " : `${draft.sensors[of]?.id || "A sensor"}: `}${text}`
    ));
    if (unserved.size) lines.push(`✕ No place that the robot can reach charges ${some([...unserved], ", ")}.`);
    write($("faults"), some(lines, "\n"));
    write($("summary"), !draft.sensors.length ? "There are no sensors yet." : plan ? plan.summary : faults.length ? "" : "Planning…");
    const remarks = [];
    if (scene.source && JSON.stringify(draft.sensors) !== this.firstSensors) {
      remarks.push(`Saving lists the sensors in ${scene.title} itself${scene.source === "random" ? "" : `, and leaves ${scene.source} as it is`}.`);
    }
    if (Number.isNaN(numberIn(draft.settings.back_db)) && this.shown.some(({ facing_deg }) => facing_deg != null)) {
      remarks.push("Facings count once a loss behind a sensor is set, under Charger and demand.");
    }
    write($("remarks"), remarks.join(" "));
  }

  buildRow() {
    const row = make("button", "sensor");
    row.append(make("b"), make("small"));
    row.onclick = () => this.select(row.index);
    return row;
  }

  fillRow(row, index) {
    const { id, x, y, facing_deg, trouble } = this.shown[index];
    Object.assign(row, { index, ariaPressed: index === this.selected });
    write(row.children[0], id);
    write(row.children[1], trouble ? `✕ ${trouble}` : `${x.toFixed(2)}, ${y.toFixed(2)}${facing_deg == null ? "" : `, ${facing_deg}°`}`);
    row.children[1].className = trouble ? "grave" : "";
  }
}

try {
  window.wrsn = new Editor(await post("scene"));
} catch (error) {
  write($("faults"), `The scenario could not be loaded: ${error.message}`);
}
