// Follows a live mission, one frame at a time, and sends the operator's commands.

const STALE_MS = 1500;
const RECONNECT_MS = 500;
const GIVE_UP_MS = 4000; // a dead Wi-Fi link never closes the socket itself
const CONFIRM_MS = 4000;
const DONE = {
  start: "Started.", pause: "Paused, and RF is off.", resume: "Resumed.", skip: "The stop is given up.",
  abort: "Aborted, and RF is off.", stop: "Stopped, and RF is off.", note: "Noted.",
};

/** Milliseconds that never go back, and that also count the time for which a phone slept. */
const steadyMs = (() => {
  let [ms, running, wall] = [0, performance.now(), Date.now()];
  return () => {
    const [ran, passed] = [performance.now() - running, Date.now() - wall];
    [running, wall] = [running + ran, wall + passed];
    return (ms += passed > ran + 100 ? passed : ran);
  };
})();

class Live {
  constructor() {
    Object.assign(this, { monitor: null, socket: null, seen_s: null, trouble: "", refusal: "" });
    // The data on show are at least as new as `freshAt`; the console was last heard at `heardAt`.
    this.freshAt = this.heardAt = -Infinity;
    this.triedAt = this.openedAt = steadyMs();
    this.abortArmedAt = 0;
    this.listen();
    this.connect();
    setInterval(() => this.check(), 100);
    document.addEventListener("visibilitychange", () => this.check());
  }

  async connect() {
    const attempt = (this.triedAt = steadyMs());
    this.socket?.close();
    [this.socket, this.connecting] = [null, true];
    try {
      // Also tells a wrong token from a lost link, which a socket cannot.
      const scene = await post(this.monitor ? "ping" : "scene", {}, this.monitor ? GIVE_UP_MS : 60000);
      if (attempt !== this.triedAt) return;
      if (!this.monitor) this.begin(scene);
      const socket = (this.socket = new WebSocket(`ws://${location.host}/frames${QUERY}`));
      socket.onopen = () => this.ask();
      socket.onmessage = ({ data }) => socket === this.socket && this.hear(JSON.parse(data));
      socket.onclose = ({ code, reason }) => {
        if (socket === this.socket) [this.socket, this.refusal] = [null, code === 1013 ? `Not let in: ${reason}.` : ""];
      };
    } catch ({ status }) {
      this.refusal = status === 403 ? "Another mission runs here now: open the link that its terminal shows." : "";
    } finally {
      this.connecting = false;
    }
  }

  begin(scene) {
    this.monitor = new Monitor(scene);
    write($("kind"), scene.simulated ? "simulation" : "real devices");
  }

  ask() {
    this.askedAt = steadyMs();
    this.socket.send("next");
  }

  hear(frame) {
    const { monitor } = this;
    if (frame.epoch !== this.epoch) {
      [this.epoch, this.events] = [frame.epoch, new Map()];
      monitor.clear();
    }
    const earlier = frame.mission?.further ? null : monitor.scene.earlier;
    let told = !monitor.events.length;
    for (const [key, value] of Object.entries(frame.items)) {
      const [kind, number, piece] = key.split(" ");
      if (kind === "sensor") monitor.account(+number, value);
      else if (kind === "trail") (monitor.robot(+number).pieces ??= new Map()).set(piece, value);
      else if (kind === "plan") monitor.robot(+number).plan = value;
      else if (kind === "event") told = this.events.set(number, value);
    }
    if (told) {
      const events = [...this.events.values()].sort((a, b) => a[0] - b[0]).map((row) => row.slice(1));
      monitor.events = [...(earlier?.events ?? []), ...events];
    }
    monitor.mission = frame.mission;
    frame.robots.forEach((now, index) => {
      const robot = monitor.robot(index);
      Object.assign(robot, { now, trails: [earlier?.trails[index] ?? [], ...(robot.pieces?.values() ?? [])] });
    });
    [this.seen_s, this.trouble, this.refusal] = [frame.clock_s, frame.trouble, ""];
    // A frame may have been on its way ever since we asked for it.
    [this.freshAt, this.heardAt] = [this.askedAt - 1000 * frame.age_s, steadyMs()];
    this.ask();
    this.check();
    monitor.refresh();
  }

  check() {
    const [{ monitor }, time] = [this, steadyMs()];
    const waitedMs = time - Math.max(this.triedAt, this.heardAt);
    if (!this.connecting && waitedMs > (this.socket ? GIVE_UP_MS : RECONNECT_MS * (this.refusal ? 4 : 1))) this.connect();
    const now = monitor?.mission;
    const lost = time - this.heardAt > STALE_MS || !this.socket;
    const stale = lost || time - this.freshAt > STALE_MS;
    // A mission that has ended, dark, stays so. With a further one possible, that is not known.
    const over = stale && now?.state === "ended" && now.rf === "off" && !now.commands.includes("start") && !this.refusal;
    const ago = now && Number.isFinite(this.freshAt) ? ` What you see is ${clock((time - this.freshAt) / 1000)} old.` : "";
    let words = "";
    if (over) words = "The mission has ended. This is how it finished.";
    else if (this.refusal) words = this.refusal + ago;
    else if (lost && this.heardAt < 0) words = time - this.openedAt > STALE_MS ? "Connecting…" : "";
    else if (lost) words = `Connection lost; trying again.${ago}`;
    else if (stale) words = `${titled(this.trouble || "no word from the robot")}.${ago}`;
    update($("link"), { hidden: !words, className: over ? "calm" : "", textContent: words });
    if (monitor) {
      if (monitor.stale !== (stale && !over)) monitor.refresh();
      monitor.stale = stale && !over;
      monitor.showRf();
    }
    update($("stop"), { disabled: !!over });
    this.showButtons(over ? [] : stale ? (now ? ["pause"] : []) : now?.commands ?? []);
  }

  showButtons(possible) {
    for (const name of ["start", "pause", "resume", "skip", "abort", "note"]) {
      update($(name), { disabled: !possible.includes(name) });
    }
    const now = this.monitor?.mission;
    update($("start"), { hidden: !!now && !["waiting", "ready", "ended"].includes(now.state) });
    update($("resume"), { hidden: !$("start").hidden });
    const armed = this.abortArmedAt && steadyMs() - this.abortArmedAt < CONFIRM_MS;
    write($("abort"), armed ? "Really?" : "Abort");
    $("abort").classList.toggle("armed", !!armed);
  }

  listen() {
    for (const name of ["stop", "start", "pause", "resume", "skip"]) $(name).onclick = () => this.send(name);
    // Asked for twice, in place: a dialog would cover the emergency stop.
    $("abort").onclick = () => {
      const armed = $("abort").classList.contains("armed");
      this.abortArmedAt = armed ? 0 : steadyMs();
      this.check();
      if (armed) this.send("abort");
    };
    $("note-form").onsubmit = async (event) => {
      event.preventDefault();
      const text = $("note-text").value;
      if ((await this.send("note", text)) && $("note-text").value === text) $("note-text").value = "";
    };
    addEventListener("keydown", (event) => {
      const plain = !event.ctrlKey && !event.metaKey && !event.altKey;
      if (event.shiftKey && event.key.toLowerCase() === "s" && plain && !isTyping(event)) this.send("stop");
    });
  }

  /** Commands do not share the frames' socket, so they get through when it is stuck. */
  async send(command, text = "") {
    if (command === "stop") this.answer("Stopping…", "", Infinity);
    let reply;
    try {
      reply = await post("command", { command, text, seen_s: this.seen_s }, command === "start" ? 13000 : 5000);
    } catch (error) {
      reply = error.status ? { refused: error.message } : { failed: "no answer from the console" };
    }
    const why = reply.refused ?? reply.failed;
    if (!why) this.answer(DONE[command], "", 3000);
    else if (command !== "stop") this.answer(`${titled(command)}: ${why}.`, "grave", 8000);
    else this.answer(`THE STOP IS NOT CONFIRMED: ${why}. Cut the robot's power.`, "grave", Infinity);
    return !why;
  }

  answer(words, tone, forMs) {
    Object.assign($("answer"), { textContent: words, className: tone, hidden: false });
    clearTimeout(this.answerTimer);
    if (forMs < Infinity) this.answerTimer = setTimeout(() => ($("answer").hidden = true), forMs);
  }
}

document.body.classList.add("live");
window.wrsn = new Live();
