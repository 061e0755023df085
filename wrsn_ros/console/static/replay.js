// Rebuilds a recorded mission's state at any time.

const SERVED_SHARE = 0.995;

/** How many of these rows, which are in order of their first cell, lie at or before a time. */
function countUntil(rows, time_s) {
  let [low, high] = [0, rows.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (rows[middle][0] <= time_s) low = middle + 1;
    else high = middle;
  }
  return low;
}

const lastUntil = (rows, time_s) => rows[countUntil(rows, time_s) - 1];

class Replay {
  constructor(run) {
    this.run = run;
    this.monitor = Object.assign(new Monitor(run), { replayed: true });
    for (const robot of run.robots) robot.points = robot.poses.map(([, x, y]) => [x, y]);
    write($("kind"), `replay, ${run.simulated ? "simulated" : "real devices"}`);
    write($("left-label"), "To the end");
    $("time").max = run.end_s;
    const rates = [1, 5, 20, 100, 1e3, 1e4, 1e5, 1e6].filter((rate) => rate <= Math.max(20, run.end_s / 5));
    $("rate").append(...rates.map((rate) => new Option(`${rate.toLocaleString("en")}×`, rate)));
    $("rate").value = rates.find((rate) => run.end_s / rate <= 60) ?? rates.at(-1);
    $("time").oninput = () => this.seek(+$("time").value);
    $("play").onclick = () => this.play(!this.playing);
    this.seek(run.end_s);
  }

  play(wanted) {
    const turn = (this.playing = wanted && {});
    write($("play"), wanted ? "Pause" : "Play");
    if (wanted && this.time_s >= this.run.end_s) this.seek(0);
    let before = performance.now();
    const advance = () => {
      if (!turn || this.playing !== turn) return;
      const now = performance.now();
      this.seek(this.time_s + (Math.min(now - before, 500) / 1000) * $("rate").value);
      before = now;
      if (this.time_s >= this.run.end_s) this.play(false);
      else requestAnimationFrame(advance);
    };
    advance();
  }

  seek(wanted_s) {
    const { run, monitor } = this;
    const atEnd = wanted_s >= run.end_s * (1 - 1e-9);
    const time_s = (this.time_s = $("time").value = atEnd ? run.end_s : wanted_s);
    $("time").ariaValueText = clock(time_s);
    monitor.events = atEnd ? run.events : run.events.slice(0, countUntil(run.events, time_s));
    monitor.sensors.forEach(({ demand_j }, row) => {
      const final = run.accounts[row] ?? [0, false, false, ""];
      const [, joules, measured] = lastUntil(run.energy[row] ?? [], time_s) ?? [0, run.on_demand ? demand_j : 0, false];
      const flatAt_s = /ran flat at about (\d+) s/.exec(final[3])?.[1];
      const served = run.on_demand ? (atEnd ? final[2] : !(time_s >= flatAt_s)) : final[2] && joules >= SERVED_SHARE * demand_j;
      monitor.account(row, atEnd && !run.on_demand ? final : [joules, measured, served, run.on_demand && !served ? final[3] : ""]);
    });
    run.robots.forEach((robot, index) => Object.assign(monitor.robot(index), this.robotAt(robot, index, time_s, atEnd)));
    const devices = Object.entries(run.drivers).map(([name, drivers]) => (
      [name, { ready: null, note: `driver: ${drivers.join(", ") || "none"}` }]
    ));
    monitor.mission = { ...monitor.robots[0].now, devices: Object.fromEntries(devices) };
    monitor.refresh();
  }

  robotAt({ poses, points, dwells, plans }, index, time_s, atEnd) {
    const { run } = this;
    const count = countUntil(poses, time_s);
    const [from, to] = [poses[Math.max(count - 1, 0)], poses[Math.min(count, poses.length - 1)]];
    const dwell = lastUntil(dwells, time_s);
    const lit = !!dwell && time_s < dwell[1];
    let [pose, moving] = [null, false];
    if (from) {
      // A row is written on moving, so the move lies at the end of a long gap between two.
      const wayM = Math.hypot(to[1] - from[1], to[2] - from[2]);
      const takes_s = Math.min(to[0] - from[0], 0.5 + (2 * wayM) / run.speed_mps);
      const share = lit || !takes_s ? 0 : Math.max(0, 1 - (to[0] - time_s) / takes_s);
      const turn = Math.atan2(Math.sin(to[3] - from[3]), Math.cos(to[3] - from[3]));
      pose = [from[1] + share * (to[1] - from[1]), from[2] + share * (to[2] - from[2]), from[3] + share * turn];
      moving = share > 0 && wayM + Math.abs(turn) > 1e-3;
    }
    const holds = new Set();
    for (const [, kind, detail] of this.monitor.events) {
      if (/^robot \d+:/.test(detail) && !detail.startsWith(`robot ${index}:`)) continue;
      if (kind === "paused") holds.add(detail);
      else if (kind === "resumed") holds.delete(detail);
      else if (kind === "run-resumed") holds.clear();
    }
    const told = this.monitor.events.findLast(([, kind]) => kind === "keep-out")?.[2];
    const killed = atEnd && !run.outcome;
    const now = {
      state: atEnd ? "ended" : lit ? "charging" : holds.size ? "paused" : moving ? "driving" : "standing",
      outcome: atEnd ? run.outcome || "unfinished" : "",
      detail: killed ? "the record ends here: the run was killed, or is still going" : atEnd ? run.message : [...holds].join(", "),
      rf: killed ? "unknown" : lit ? "on" : "off",
      pose,
      // The rotator is recorded only while the charger is on.
      beam_rad: lit ? dwell[2] : null,
      keep_out_m: +/[\d.]+(?= m)/.exec(told ?? "")?.[0] * Math.sqrt(run.robots.length) || null,
      battery_j: from?.[4],
      devices: {},
      time_s,
      left_s: run.end_s - time_s,
    };
    return { now, plan: lastUntil(plans, time_s)?.[1], trails: pose ? [[...points.slice(0, count), pose]] : [] };
  }
}

document.body.classList.add("replay");
try {
  window.wrsn = new Replay(await post("scene"));
} catch (error) {
  Object.assign($("link"), { hidden: false, textContent: `The run could not be loaded: ${error.message}` });
}
