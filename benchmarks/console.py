"""How fresh, quick and cheap the console is, with 2,000 sensors and five pages open in Chromium.

The mission runs in real time on an emulated relay, whose own record says when RF was on.
"""

import argparse
import asyncio
import json
import os
import signal
import statistics
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from http.client import HTTPConnection
from itertools import pairwise
from math import inf
from pathlib import Path
from urllib.parse import urlsplit

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from _planning import report
from console_bench import LAPTOP, PHONE, chromium, link_of, opened
from drivers.transmitters import transmitter
from helpers import field, wrsn
from ros_bench import mission, small_mission
from tornado.websocket import WebSocketClosedError, websocket_connect

_VIEWERS = 5
_PAUSES = 10
# Notes when each frame is painted, when the RF sign changes, and when a button is pressed.
_PROBE = """() => {
  const now = () => Date.now() / 1000, { monitor } = wrsn, show = monitor.show.bind(monitor);
  Object.assign(window, { paints: [], signs: [], presses: [] });
  let rf;
  monitor.show = () => {
    show();
    paints.push([now(), wrsn.seen_s]);
    if (rf !== (rf = document.body.dataset.rf)) signs.push([now(), rf]);
  };
  addEventListener("pointerdown", ({ target }) => target.id !== "resume" && presses.push(now()), 1);
}"""


def words_for(folder: Path, device, count: int) -> list:
    """A long dwell that reaches a quarter of the field, then a stop for every fourth sensor."""
    xy = field(0, count, 20.0).round(3).tolist()
    rig = {"charger": device.block, "safety": {"recover_s": 60, "startup_s": 120}}
    charger = {"alpha": 0.01, "beta": 0.5, "range_m": 6}
    robot = {"home": [10, 10], "speed_mps": 1}
    words = small_mission(folder, rig, sensors=xy, demand_j=0.02, charger=charger, robot=robot)
    stops = [{"x": 10.5, "y": 10, "dwells": [{"seconds": 500}]}]
    rest = sorted(xy[::4], key=lambda at: (at[1] // 1, at[0] * (-1) ** (at[1] // 1)))
    stops += [{"x": x, "y": y, "dwells": [{"seconds": 1}]} for x, y in rest]
    (folder / "plan.json").write_text(json.dumps({"stops": stops}))
    return [*words, "--open-loop"]


def cores_used(running, seconds: float, wait) -> float:
    def used_s() -> float:
        stats = [Path(f"/proc/{pid}/stat").read_text() for pid in running.members()]
        ticks = [int(n) for stat in stats for n in stat.rpartition(")")[2].split()[11:13]]
        return sum(ticks) / os.sysconf("SC_CLK_TCK")

    before_s, began_s = used_s(), time.monotonic()
    wait(seconds)
    return (used_s() - before_s) / (time.monotonic() - began_s)


async def watch(link: str) -> None:
    viewer = await websocket_connect(link.replace("http", "ws", 1).replace("/?", "/frames?"))
    with suppress(WebSocketClosedError):
        await viewer.write_message("next")
        while await viewer.read_message() is not None:
            await viewer.write_message("next")


def flood(link: str, seconds: float) -> None:
    """Asks our own console for its page, from eight threads at once."""
    until_s, address = time.monotonic() + seconds, urlsplit(link)

    def ask(_: int) -> None:
        connection = HTTPConnection(address.netloc)
        while time.monotonic() < until_s:
            connection.request("GET", f"/?{address.query}")
            connection.getresponse().read()

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(ask, range(8)))


def notice_of_loss_s(running, page) -> float:
    pid = next(pid for pid, words in running.members().items() if "wrsn_ros.console.live" in words)
    page.locator("#link").wait_for(state="hidden")
    os.kill(pid, signal.SIGSTOP)
    began_s = time.monotonic()
    page.wait_for_function("() => !document.getElementById('link').hidden", polling=20)
    took_s = time.monotonic() - began_s
    os.kill(pid, signal.SIGCONT)
    return took_s


def spread(values: list[float]) -> str:
    return f"median {statistics.median(values):.3f} s, worst {max(values):.3f} s of {len(values)}"


def without_console(route: list[str], args) -> float:
    with tempfile.TemporaryDirectory() as name, transmitter("relay", Path(name)) as device:
        folder, took_s = Path(name), []
        with mission(folder, [*words_for(folder, device, args.sensors), *route]) as running:
            running.until(lambda: device.on)
            cores = cores_used(running, args.seconds, time.sleep)
            for command in [["pause"], ["status"], ["note", "text"], ["resume"]] * 3 + [["stop"]]:
                began_s = time.monotonic()
                done = wrsn("ctl", command[0], folder / "run", *command[1:])
                took_s.append(time.monotonic() - began_s)
                assert done.returncode == 0, done.stderr
            running.wait()
    report("wrsn ctl, from start to exit", spread(took_s), "1 s", max(took_s) <= 1)
    return cores


def with_console(route: list[str], args, browser) -> float:
    to_wall_s = time.time() - time.monotonic()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        device = stack.enter_context(transmitter("relay", folder))
        words = [*words_for(folder, device, args.sensors), *route, "--console", 0, "--wait"]
        running = stack.enter_context(mission(folder, words))
        screens = [PHONE if number % 2 else LAPTOP for number in range(args.pages)]
        pages = [stack.enter_context(opened(browser, link_of(running), s)) for s in screens]
        for page in pages:
            page.wait_for_function("() => window.wrsn?.monitor?.mission", polling=100)
        first = pages[0]

        def wait(seconds: float) -> None:
            first.wait_for_timeout(1000 * seconds)

        for _ in range(_VIEWERS - args.pages):
            threading.Thread(target=asyncio.run, args=(watch(link_of(running)),)).start()
        assert wrsn("ctl", "start", folder / "run").returncode == 0
        running.until(lambda: device.on)
        for page in pages:
            page.evaluate(_PROBE)
        tools = browser.new_browser_cdp_session()

        def browser_s() -> float:
            return sum(p["cpuTime"] for p in tools.send("SystemInfo.getProcessInfo")["processInfo"])

        drawing_s = -browser_s()
        cores = cores_used(running, args.seconds, wait)
        drawing_s += browser_s()
        pictures = sum(page.evaluate("paints.length") for page in pages)
        if args.picture:
            first.screenshot(path=args.picture)
        began_s = time.monotonic()
        flood(link_of(running), 5.0)
        lost_s = notice_of_loss_s(running, first)
        for page in pages:
            page.locator("#skip:enabled").wait_for()
        for button in ["#pause", "#resume"] * _PAUSES + ["#stop"]:
            while device.on != (button == "#resume"):  # A starved page refuses to resume.
                first.click(button)
                give_up_s = time.monotonic() + 10
                while device.on != (button == "#resume") and time.monotonic() < give_up_s:
                    time.sleep(0.01)
            wait(0.6)
        spans = [(on + to_wall_s, off + to_wall_s) for on, off in device.spans()]
        paints = [page.evaluate("paints") for page in pages]
        signs = [page.evaluate("signs") for page in pages]
        presses_s = first.evaluate("presses")
        running.wait()
    lapses = len(spans) - _PAUSES - 1
    report("leases lost to a flooded or frozen console", str(lapses), "0", not lapses)
    report("from a frozen console to the banner", f"{lost_s:.2f} s", "2 s", lost_s <= 2)
    edges = [(at_s, rf) for span in spans for at_s, rf in zip(span, ("on", "off"), strict=True)]
    late_s = [
        min((shown_s for shown_s, shown in page if shown == rf and shown_s > at_s), default=inf)
        - at_s
        for page in signs
        for at_s, rf in edges[1:]
    ]
    report("from the relay to the RF sign", spread(late_s), "0.3 s", max(late_s) <= 0.3)
    steady = [[p for p in page if p[0] < began_s + to_wall_s] for page in paints]
    ages_s = [b[0] - a[1] - to_wall_s for p in steady for a, b in pairwise(p)]
    report("age of a picture as it is replaced", spread(ages_s), "0.3 s", max(ages_s) <= 0.3)
    rate = min((len(page) - 1) / (page[-1][0] - page[0][0]) for page in steady)
    report("pictures on the slowest page", f"{rate:.1f} a second", "10", rate >= 10)
    each_ms = 1000 * drawing_s / pictures
    report("the browser's processor time for one", f"{each_ms:.0f} ms", "33 ms", each_ms <= 33)
    off_s = [off - max(at_s for at_s in presses_s if at_s < off) for _, off in spans[lapses:]]
    report("from Pause to the relay", spread(off_s[:-1]), "0.2 s", max(off_s[:-1]) <= 0.2)
    report("from the stop to the relay", f"{off_s[-1]:.3f} s", "0.2 s", off_s[-1] <= 0.2)
    return cores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20.0)
    parser.add_argument("--sensors", type=int, default=2000)
    parser.add_argument("--pages", type=int, default=_VIEWERS, help="other viewers draw nothing")
    parser.add_argument("--route", choices=("ros", "no-ros"), help="by default, both")
    parser.add_argument("--picture", metavar="FILE", help="save a screenshot")
    args = parser.parse_args()
    with chromium() as browser:
        for name in [args.route] if args.route else ["no-ros", "ros"]:
            print(f"{name}, at a load of {os.getloadavg()[0]:.1f}")
            route = ["--no-ros"] * (name == "no-ros")
            plain, watched = without_console(route, args), with_console(route, args, browser)
            figure = f"{plain:.2f} to {watched:.2f} of a core"
            report("the mission's processor use", figure, "+0.2", watched - plain <= 0.2)


if __name__ == "__main__":
    main()
