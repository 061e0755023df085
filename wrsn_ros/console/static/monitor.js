// Shows a mission's state, whether it is live or replayed.

const EVENTS_SHOWN = 300;
const STATES = {
  waiting: "Waiting", ready: "Ready to start", returning: "Returning home", ending: "Stopping",
  "emergency-stop": "Emergency stop", "low-battery": "Low battery",
};
const RF_WORDS = { on: "RF ON", off: "RF off", unknown: "RF UNKNOWN" };
const GRAVE = /fault|emergency|trouble|blocked|lost|skipped|unconfirmed|abort|reject|silent/;
const titled = (word) => STATES[word] ?? word.charAt(0).toUpperCase() + word.slice(1).replaceAll("-", " ");

class Monitor {
  /**
   * Whoever feeds it fills `mission`, `robots`, `sensors` and `events`, and calls `refresh`. A robot's `now`
   * is its status; an event is [time, kind, detail].
   */
  constructor(scene) {
    const { id, x, y, demand_j, facing_deg } = scene.sensors;
    this.scene = scene;
    this.sensors = id.map((name, row) => (
      { id: name, x: x[row], y: y[row], demand_j: demand_j[row], facing_deg: facing_deg[row] }
    ));
    this.clear();
    Object.assign(this, { selected: null, stale: false, following: false, replayed: false });
    this.refresh = oncePerPaint(() => this.show());
    this.map = new MapView($("map"), scene, () => ({
      sensors: this.sensors,
      home: scene.home,
      selected: this.selected,
      robots: this.robots.map((robot) => ({ ...robot, ...robot.now, rf: this.rfOf(robot) })),
    }));
    this.list = new LongList($("sensors"), () => this.buildRow(), (row, sensor) => this.fillRow(row, sensor));
    this.listen();
    write($("title"), scene.title);
    write($("served-label"), scene.on_demand ? "Alive" : "Served");
  }

  clear() {
    [this.mission, this.robots, this.events, this.drawnAt] = [null, [], [], -Infinity];
    this.sensors.forEach((sensor, row) => this.account(row, [0, false, sensor.demand_j <= 0, ""]));
  }

  robot(index) {
    for (let number = this.robots.length; number <= index; number++) {
      this.robots.push({ colour: robotColour(this.scene, number), now: null, plan: null, trails: [] });
    }
    return this.robots[index];
  }

  account(row, [joules, measured, served, note]) {
    const sensor = this.sensors[row];
    const share = sensor.demand_j > 0 ? joules / sensor.demand_j : 1;
    Object.assign(sensor, { joules, measured, served, note, share, missed: !served && !!note });
  }

  rfOf({ now }) {
    return this.stale || !now ? "unknown" : now.rf;
  }

  listen() {
    const follow = (wanted) => {
      $("follow").ariaPressed = this.following = wanted;
      this.refresh();
    };
    $("follow").onclick = () => follow(!this.following);
    this.map.onPan = () => follow(false);
    this.map.onTap = (point) => this.select(this.sensors[this.map.sensorAt(point)]);
    $("find").oninput = this.refresh;
    $("only-short").onclick = ({ target }) => {
      target.ariaPressed = target.ariaPressed !== "true";
      this.refresh();
    };
    // On a wide screen the map is always in view, so it is no tab.
    const wide = matchMedia("(min-width: 700px) and (orientation: landscape)");
    const open = (tab) => {
      document.body.dataset.tab = tab === "map" && wide.matches ? "sensors" : tab;
      for (const button of $("tabs").children) button.ariaPressed = button.dataset.tab === document.body.dataset.tab;
      this.refresh();
    };
    for (const button of $("tabs").children) button.onclick = () => open(button.dataset.tab);
    wide.onchange = () => open(document.body.dataset.tab);
    open("map");
  }

  select(sensor) {
    this.selected = sensor ?? null;
    if (sensor) {
      this.list.reveal(sensor);
      this.map.reveal([sensor.x, sensor.y]);
    }
    this.refresh();
  }

  show() {
    const known = this.robots.filter(({ now }) => now);
    known.forEach((robot, index) => (robot.label = known.length > 1 ? `${index}` : ""));
    const lead = known.find(({ now }) => now.pose);
    if (this.following && lead) [this.map.x, this.map.y, this.map.fitted] = [...lead.now.pose.slice(0, 2), false];
    this.showRf();
    // Now and then all of it, for whatever the map cannot tell has changed.
    const sparingly = !this.replayed && performance.now() < this.drawnAt + 2000;
    if (!sparingly) this.drawnAt = performance.now();
    this.map.draw(sparingly);
    if (known.length) this.showProgress(known);
    this.showDevices(known);
    if (document.body.dataset.tab === "sensors") {
      const [wanted, short] = [$("find").value.trim().toLowerCase(), $("only-short").ariaPressed === "true"];
      this.list.show(this.sensors.filter((s) => !(short && s.served) && (!wanted || s.id.toLowerCase().includes(wanted))));
    }
    if (document.body.dataset.tab === "events") this.showEvents();
    update($("picked"), { hidden: !this.selected });
    if (this.selected) write($("picked"), `${this.selected.id}: ${this.energyOf(this.selected)}, ${this.standingOf(this.selected)}`);
  }

  /** Called without waiting for a paint, which a hidden tab never gets: its title must be true. */
  showRf() {
    const states = this.robots.map((robot) => this.rfOf(robot));
    const rf = ["on", "unknown", "off"].find((state) => states.includes(state)) ?? "unknown";
    update(document.body.dataset, { rf });
    document.body.classList.toggle("stale", this.stale);
    write($("rf-text"), this.replayed && rf !== "unknown" ? `RF was ${rf}` : RF_WORDS[rf]);
    const title = `${this.replayed ? "Replay" : RF_WORDS[rf]} · ${this.scene.title}`;
    if (document.title !== title) document.title = title;
  }

  showProgress(robots) {
    // A fleet has a line for each robot while it is under way.
    const { mission } = this;
    const lines = robots.length > 1 && !["waiting", "ready", "ended"].includes(mission.state) ? robots : [{ now: mission, colour: robots[0].colour }];
    while ($("robots").children.length > lines.length) $("robots").lastChild.remove();
    $("robots").classList.toggle("fleet", lines.length > 1);
    while ($("robots").children.length < lines.length) {
      $("robots").appendChild(make("p", "robot")).append(make("i", "dot"), make("strong"), make("span"));
    }
    lines.forEach(({ now, colour, label }, index) => {
      const [dot, state, detail] = $("robots").children[index].children;
      const underWay = now.stop && !now.outcome && now.state !== "returning";
      const stop = !underWay ? "" : now.stops ? `stop ${now.stop} of ${now.stops}` : `charge ${now.stop}`;
      dot.style.background = colour;
      if (!index) document.body.style.setProperty("--way", colour);
      const doing = titled(now.state === "ended" ? now.outcome : now.state);
      write(state, `${this.stale ? "Last seen: " : ""}${label ? `Robot ${label}: ` : ""}${doing}`);
      write(detail, now.state === "ready" ? "" : [now.detail, stop].filter(Boolean).join(" · "));
    });
    let [served, delivered, demand] = [0, 0, 0];
    for (const sensor of this.sensors) {
      served += sensor.served;
      delivered += Math.min(sensor.joules, sensor.demand_j);
      demand += sensor.demand_j;
    }
    const share = this.scene.on_demand || !demand ? served / this.sensors.length : delivered / demand;
    update($("bar").firstChild.style, { width: `${Math.floor(100 * share)}%` });
    update($("bar"), { ariaValueNow: Math.floor(100 * share) });
    write($("served"), `${grouped(served)} of ${grouped(this.sensors.length)}`);
    write($("elapsed"), clock(mission.time_s));
    write($("left"), mission.left_s == null ? "–" : `${this.replayed ? "" : "≈ "}${clock(mission.left_s)}`);
    const batteries = robots.map(({ now }) => now.battery_j).filter((joules) => joules != null);
    update($("battery-figure"), { hidden: !(batteries.length && this.scene.battery_j) });
    write($("battery"), `≈ ${Math.max(0, Math.round((100 * Math.min(...batteries)) / this.scene.battery_j))}%`);
  }

  energyOf({ joules, demand_j, measured }) {
    const like = demand_j || joules;
    // Between two reports, what a draining sensor holds is an estimate.
    if (this.scene.on_demand) return `holds ≈ ${quantity(joules, "", like)} of ${quantity(demand_j, "J", like)}`;
    return `${measured || !joules ? "" : "≈ "}${quantity(joules, "", like)} of ${quantity(demand_j, "J", like)}`;
  }

  standingOf({ joules, measured, served, note }) {
    const source = measured ? (this.scene.on_demand ? "from its reports" : "measured") : joules ? "estimated" : "";
    const standing = served ? (this.scene.on_demand ? "✓ alive" : "✓ served") : note && `✕ ${note}`;
    return [source, standing].filter(Boolean).join(" · ") || "nothing yet";
  }

  buildRow() {
    const row = make("button", "sensor");
    row.append(make("b"), make("span", "energy"), make("span", "bar"), make("small"));
    row.children[2].append(make("i"));
    row.onclick = () => this.select(row.sensor === this.selected ? null : row.sensor);
    return row;
  }

  fillRow(row, sensor) {
    const [name, energy, bar, standing] = row.children;
    row.sensor = sensor;
    update(row, { ariaPressed: sensor === this.selected, title: sensor.note });
    row.classList.toggle("estimated", !sensor.measured);
    write(name, sensor.id);
    write(energy, this.energyOf(sensor));
    write(standing, this.standingOf(sensor));
    update(bar.firstChild.style, { width: `${Math.round(100 * Math.min(sensor.share, 1))}%` });
  }

  showEvents() {
    const [list, newest] = [$("events"), this.events.at(-1)];
    if (list.newest === newest && list.count === this.events.length) return;
    Object.assign(list, { newest, count: this.events.length });
    list.replaceChildren(...this.events.slice(-EVENTS_SHOWN).reverse().map(([time_s, kind, detail]) => {
      const item = make("li", kind === "note" ? "note" : GRAVE.test(kind) ? "grave" : "");
      item.append(make("time", "", clock(time_s)), make("b", "", titled(kind)), make("span", "", detail));
      return item;
    }));
  }

  showDevices(robots) {
    const owners = this.mission ? [...robots, { now: this.mission }] : [];
    const lines = owners.flatMap(({ now, label }) => Object.entries(now.devices).map(([name, { ready, note }]) => (
      [`${label ? `Robot ${label}: ` : ""}${titled(name)}`, this.stale ? null : ready, note]
    )));
    const troubles = lines.filter(([, ready]) => ready === false).length;
    write($("devices-tab"), troubles ? `Devices ✕ ${troubles}` : "Devices");
    $("devices-tab").classList.toggle("grave", troubles > 0);
    if ($("devices").shown === JSON.stringify(lines)) return;
    $("devices").shown = JSON.stringify(lines);
    $("devices").replaceChildren(...lines.map(([name, ready, note]) => {
      const item = make("li", ready === false ? "grave" : "");
      const health = ready == null ? (this.stale ? "? unknown" : "") : ready ? "✓ ready" : "✕ not ready";
      item.append(make("b", "", name), make("em", "", health), make("span", "", note));
      return item;
    }));
  }
}

