// What every page shares. Users' text reaches the page through textContent alone.

const QUERY = `?token=${encodeURIComponent(new URLSearchParams(location.search).get("token"))}`;
const robotColour = ({ colours }, number) => colours[number % colours.length];

const $ = (id) => document.getElementById(id);

function make(tag, className = "", text = "") {
  const node = document.createElement(tag);
  node.className = className;
  node.textContent = text;
  return node;
}

/** Leaves unchanged text alone, so that a screen reader does not repeat it. */
function write(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Sets a node's properties, but only those that differ: each write costs the browser a frame. */
function update(node, properties) {
  for (const [key, value] of Object.entries(properties)) if (`${node[key]}` !== `${value}`) node[key] = value;
}

async function post(action, body = {}, patienceMs = 60000) {
  const options = { method: "POST", body: JSON.stringify(body) };
  const response = await fetch(action + QUERY, { ...options, signal: AbortSignal.timeout(patienceMs) });
  if (!response.ok) {
    throw Object.assign(new Error((await response.text()).trim()), { status: response.status });
  }
  return response.json();
}

function clock(seconds) {
  const whole = Math.max(0, Math.round(seconds));
  const two = (number) => String(number).padStart(2, "0");
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  if (hours >= 48) return `${Math.floor(hours / 24)} d ${hours % 24}:${two(minutes)} h`;
  return `${hours ? `${hours}:${two(minutes)}` : minutes}:${two(whole % 60)}`;
}

const PREFIXES = [[1e6, "M"], [1e3, "k"], [1, ""], [1e-3, "m"], [1e-6, "µ"]];

/** In the unit that suits `like`. */
function quantity(value, unit, like = value) {
  const size = Math.abs(like) || 1;
  const [factor, prefix] = PREFIXES.find(([least]) => size >= 0.9995 * least) ?? PREFIXES.at(-1);
  return `${+(value / factor).toPrecision(3)}${unit ? ` ${prefix}${unit}` : ""}`;
}

const grouped = new Intl.NumberFormat("en").format;
const countOf = (count, noun) => `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;
const isTyping = (event) => event.target.matches("input:not([type=range]), textarea, select");

/** Runs `work` before the next paint, once however often it is asked for. */
function oncePerPaint(work) {
  let asked = false;
  return () => {
    if (asked) return;
    asked = true;
    requestAnimationFrame(() => {
      asked = false;
      work();
    });
  };
}

/** A list of any length, of which only the rows in view exist. */
class LongList {
  constructor(scroller, build, fill) {
    Object.assign(this, { scroller, build, fill, items: [], rows: [] });
    this.body = scroller.appendChild(make("div", "long-list"));
    scroller.addEventListener("scroll", () => this.show());
    new ResizeObserver(() => this.show()).observe(scroller);
  }

  get rowPx() {
    return 3.25 * parseFloat(getComputedStyle(document.documentElement).fontSize);
  }

  show(items = this.items) {
    this.items = items;
    const { rowPx, scroller } = this;
    if (!scroller.clientHeight) return;
    this.body.style.height = `${items.length * rowPx}px`;
    const first = Math.floor(scroller.scrollTop / rowPx);
    const count = Math.max(0, Math.min(Math.ceil(scroller.clientHeight / rowPx) + 1, items.length - first));
    while (this.rows.length < count) this.rows.push(this.body.appendChild(this.build()));
    while (this.rows.length > count) this.rows.pop().remove();
    this.rows.forEach((row, offset) => {
      row.style.top = `${(first + offset) * rowPx}px`;
      this.fill(row, items[first + offset]);
    });
  }

  reveal(item) {
    const top = this.items.indexOf(item) * this.rowPx;
    const { scroller } = this;
    if (top >= 0) {
      scroller.scrollTop = Math.min(top, Math.max(scroller.scrollTop, top + this.rowPx - scroller.clientHeight));
    }
  }
}

