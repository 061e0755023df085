"""The pages in Chromium, against real missions. What a click did is read from the run folder."""

import json
import os
import re
import shutil
import signal

import pytest
from console_bench import LAPTOP, PHONE, link_of, on_screen, opened
from helpers import ROOT, WRSN, wrsn
from ros_bench import SCENARIO, Process, mission, seconds_on, small_mission, summary, table

from wrsn_ros import load_scenario
from wrsn_ros.bringup.processes.claims import claim_domain

expect = pytest.importorskip("playwright.sync_api", reason="pip install playwright").expect
pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=alert(1)>"
SENSORS = [SCENARIO["sensors"][0] | {"id": MARKUP}, SCENARIO["sensors"][1]]
LIVE = ("--console", 0, "--speed", 1, "--open-loop")


def events(run):
    return [(row["kind"], row["detail"]) for row in table(run / "events.csv")]


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def colour_at(page, x, y):
    return page.evaluate(
        """([x, y]) => { const { map } = wrsn.monitor; map.draw();
        const [u, v] = map.toScreen(x, y).map((px) => px * map.density);
        return [...map.pen.getImageData(u, v, 1, 1).data.slice(0, 3)]; }""",
        [x, y],
    )


def test_a_mission_under_ros_is_steered_then_replayed_and_reported(browser, tmp_path):
    run, rig = tmp_path / "run", {"charger": {"driver": "sim", "eirp_w": 3}}
    words = small_mission(tmp_path, rig, sensors=SENSORS)
    with (
        mission(tmp_path, [*words, *LIVE, "--wait"]) as running,
        opened(browser, link := link_of(running)) as page,
    ):
        expect(page.locator("#robots")).to_have_text("Ready to start")
        expect(page.locator("#rf")).to_have_text("RF off")
        press(page, "Start")
        expect(page.locator("#rf")).to_have_text("RF ON")
        red, _, blue = colour_at(page, 0.75, 0.3)
        assert red > 240 and blue < 200, "the beam is drawn"
        expect(page.locator(".sensor").first).to_contain_text(re.compile(r"mJ.*measured"))
        expect(page.locator("#left")).to_contain_text("≈ 0:")
        press(page, "Pause")
        expect(page.locator("#answer")).to_have_text("Paused, and RF is off.")
        expect(page.locator("#rf")).to_have_text("RF off")
        running.until(lambda: ("paused", "by the operator") in events(run))
        press(page, "Devices")
        expect(page.locator("#devices li").first).to_contain_text("Charger✓ ready")
        press(page, "Events")
        page.get_by_label("A note for the record").fill(MARKUP)
        page.keyboard.press("Enter")
        expect(page.locator("#events li").first).to_contain_text(MARKUP)
        press(page, "Resume")
        expect(page.locator("#rf")).to_have_text("RF ON")
        press(page, "Skip")
        expect(page.locator("#robots")).to_contain_text("stop 2 of 2")
        page.locator("#abort").dblclick()
        assert running.wait() == 1
        expect(page.locator("#link")).to_contain_text("The mission has ended")
        expect(page.locator("#robots")).to_contain_text("Aborted")
    kinds = [kind for kind, _ in events(run)]
    wanted = ["started", "paused", "note", "resumed", "stop-skipped", "aborted"]
    assert [kind for kind in kinds if kind in wanted] == wanted and ("note", MARKUP) in events(run)
    token = link.partition("token=")[2].encode()
    assert not any(token in path.read_bytes() for path in run.rglob("*") if path.is_file())

    first = table(run / "dwells.csv")[0]
    with (
        Process([*WRSN, "console", run], tmp_path / "replay") as replay,
        opened(browser, link_of(replay)) as page,
    ):
        expect(page.locator("#robots")).to_contain_text("Aborted")
        expect(page.locator("#stop")).to_be_hidden()
        page.locator("#time").fill(f"{(float(first['start_s']) + float(first['end_s'])) / 2:.2f}")
        expect(page.locator("#rf")).to_have_text("RF was on")
        now = page.evaluate("wrsn.monitor.robots[0].now")
        assert now["pose"][:2] == pytest.approx([float(first["x"]), float(first["y"])], abs=1e-3)
        assert now["keep_out_m"] == 0.46
        page.locator("#time").press("Home")
        expect(page.locator(".sensor").first).to_have_text(f"{MARKUP}0 of 200 mJnothing yet")
        page.locator("#rate").select_option("20")
        press(page, "Play")
        expect(page.locator("#robots")).to_contain_text("Aborted")
        replay.signal_all(signal.SIGINT)
        assert replay.wait() == 0

    with opened(browser, (run / "report.html").as_uri(), PHONE) as page:
        expect(page.locator("body")).to_contain_text(MARKUP)
        expect(page.locator("svg, img").first).to_be_visible()


def test_a_phone_outlives_a_frozen_and_a_crashed_console_and_stops_the_robot(browser, tmp_path):
    run = tmp_path / "run"
    words = small_mission(tmp_path, demand_j=10)
    (tmp_path / "plan.json").write_text((tmp_path / "plan.json").read_text().replace("20", "900"))
    with (
        mission(tmp_path, [*words, *LIVE, "--no-ros"]) as running,
        opened(browser, link_of(running), PHONE) as page,
    ):
        expect(page.locator("#rf")).to_have_text("RF ON")
        for tab in ("Sensors", "Events", "Devices", "Map"):
            press(page, tab)
            expect(page.locator("#stop")).to_be_in_viewport(ratio=1)
            expect(page.locator("#rf")).to_be_in_viewport(ratio=1)

        touch, (u, v) = page.context.new_cdp_session(page), on_screen(page, 0.5, 0.5)
        before = page.evaluate("wrsn.monitor.map.scale")
        for kind, gap in (("touchStart", 20), ("touchMove", 40), ("touchMove", 60)):
            points = [{"x": u + side * gap, "y": v, "id": side + 1} for side in (-1, 1)]
            touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        running.until(lambda: page.evaluate("wrsn.monitor.map.scale") > 2.9 * before)

        def console_pid():
            members = running.members().items()
            return next(pid for pid, words in members if "wrsn_ros.console.live" in words)

        for frozen, words in ((console_pid(), "Connection lost"), (running.popen.pid, "No word")):
            os.kill(frozen, signal.SIGSTOP)
            expect(page.locator("#link")).to_contain_text(words)
            expect(page.locator("#rf")).to_have_text("RF UNKNOWN")
            expect(page.locator("#skip")).to_be_disabled()
            if frozen != running.popen.pid:
                charged_s = seconds_on(run)
                running.until(lambda: seconds_on(run) > charged_s + 1)  # noqa: B023
            os.kill(frozen, signal.SIGCONT if frozen == running.popen.pid else signal.SIGKILL)
            expect(page.locator("#link")).to_be_hidden()
            expect(page.locator("#rf")).to_have_text("RF ON")
        page.locator("#stop").tap()
        assert running.wait() == 3
        expect(page.locator("#robots")).to_contain_text("Emergency stop")
        expect(page.locator("#rf")).to_have_text("RF off")
    assert summary(run)["outcome"] == "emergency-stop"
    assert len(table(run / "dwells.csv")) == 1, "the lease never lapsed"


def test_a_killed_run_is_never_shown_as_dark_and_its_resume_stops_by_keyboard(browser, tmp_path):
    run = tmp_path / "run"
    with (
        mission(tmp_path, [*small_mission(tmp_path), *LIVE, "--no-ros"]) as running,
        opened(browser, link_of(running)) as page,
    ):
        running.until(lambda: seconds_on(run) > 0.5)
        expect(page.locator("#rf")).to_have_text("RF ON")
        os.kill(running.popen.pid, signal.SIGKILL)
        running.wait()  # for the console's process too
        expect(page.locator("#rf")).to_have_text("RF UNKNOWN")
        press(page, "EMERGENCY STOP")
        expect(page.locator("#answer")).to_contain_text("NOT CONFIRMED")
    with (
        Process([*WRSN, "console", run], tmp_path / "replay") as replay,
        opened(browser, link_of(replay)) as page,
    ):
        expect(page.locator("#robots")).to_contain_text("the run was killed")
        expect(page.locator("#rf")).to_have_text("RF UNKNOWN")
    with (
        mission(tmp_path, ["--resume", "--out", run, *LIVE, "--no-ros"]) as running,
        opened(browser, link_of(running)) as page,
    ):
        expect(page.locator("#rf")).to_have_text("RF ON")
        assert page.evaluate("wrsn.monitor.events.map((e) => e[1])").count("started") == 1
        page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        assert running.wait() == 3


def test_a_scenario_is_drawn_on_a_map_and_then_runs(browser, tmp_path):
    shutil.copytree(ROOT / "config" / "maps", tmp_path, dirs_exist_ok=True)
    saved = tmp_path / "greenhouse-scenario.yaml"

    def drag(start, end):
        page.mouse.move(*start)
        page.mouse.down()
        page.mouse.move(*end, steps=4)
        page.mouse.up()

    with (
        Process([*WRSN, "console", "greenhouse.yaml"], tmp_path / "log") as editor,
        opened(browser, link_of(editor), LAPTOP) as page,
    ):
        expect(page.locator("#hint")).to_contain_text("Tap the map")
        for point in ((1, 0), (3, 2.5), (4, 0)):
            page.mouse.click(*on_screen(page, *point))
        press(page, "Delete")
        drag(on_screen(page, 3, 2.5), on_screen(page, 2.5, 2.4))
        u, v = on_screen(page, 2.5, 2.4)
        drag((u, v - 48), (u - 80, v))
        page.get_by_label("Name").fill("s1")
        expect(page.locator("#sensor-form")).to_contain_text("another sensor has this name")
        page.get_by_label("Name").fill(MARKUP)
        drag(on_screen(page, 0, 0), on_screen(page, 2, 1.2))
        expect(page.locator("#home-form")).to_contain_text("choose where the robot can stand")
        press(page, "Save")
        expect(page.locator("#saved")).to_have_text("Not saved.")
        assert not saved.exists()
        press(page, "Undo")
        press(page, "Home")
        page.locator("#map").press("Shift+ArrowUp")
        expect(page.locator("#summary")).to_contain_text("2 stops")
        press(page, "Save")
        expect(page.locator("#standing")).to_have_text("2 sensors · saved")
    scenario = load_scenario(saved)
    assert scenario.sensors.ids == ("s1", MARKUP) and scenario.robot.home == (0, 0.1)
    assert scenario.sensors.xy.ravel() == pytest.approx([1, 0, 2.5, 2.4], abs=0.02)
    assert "facing_deg: 180" in saved.read_text()
    assert wrsn("mission", saved, "--no-ros", "--out", tmp_path / "run").returncode == 0


def test_the_station_steers_the_robot_and_a_late_resume_moves_nothing(browser, tmp_path):
    run, domain = tmp_path / "run", claim_domain()
    words = [*small_mission(tmp_path, {"safety": {"startup_s": 120}}), "--speed", 1, "--half"]
    with (
        mission(tmp_path, [*words, "robot"], domain, "robot") as robot,
        mission(tmp_path, [*words, "station", "--console", 0], domain) as station,
        opened(browser, link_of(station)) as page,
    ):
        expect(page.locator("#rf")).to_have_text("RF ON")
        assert wrsn("ctl", "pause", run).returncode == 0
        assert ("paused", "by the operator") in events(run)
        expect(page.locator("#resume")).to_be_enabled()
        robot.signal_all(signal.SIGSTOP)
        page.evaluate("() => { wrsn.send('resume'); }")  # before the page can know
        expect(page.locator("#answer")).to_contain_text("no word from the robot")
        expect(page.locator("#link")).to_contain_text(
            re.compile(r"No word from the robot.*0:0[4-9]|0:[1-5]")
        )
        robot.signal_all(signal.SIGCONT)
        expect(page.locator("#link")).to_be_hidden()
        press(page, "EMERGENCY STOP")
        assert (robot.wait(), station.wait()) == (3, 3)
        expect(page.locator("#robots")).to_contain_text("Emergency stop")
    assert ("resumed", "by the operator") not in events(run)


def shown_sensors(page):
    return page.evaluate("wrsn.monitor.sensors.map((s) => [s.id, s.joules, s.measured, s.served])")


def recorded_sensors(run):
    return [
        [
            row["id"],
            pytest.approx(float(row["received_j"]), rel=1e-3),
            row["source"] == "measured",
            row["served"] == "true",
        ]
        for row in table(run / "sensors.csv")
    ]


def test_a_page_ends_with_what_the_record_says_of_more_sensors_than_fit_a_frame(browser, tmp_path):
    sensors = {"random": {"count": 1500, "side_m": 1.5}}
    words = small_mission(tmp_path, sensors=sensors, sim={"dead": ["7"]})
    with (
        mission(tmp_path, [*words, "--console", 0, "--open-loop", "--no-ros", "--wait"]) as running,
        opened(browser, link_of(running)) as page,
    ):
        press(page, "Start")
        expect(page.locator("#link")).to_contain_text("The mission has ended")
        running.wait()
        assert shown_sensors(page) == recorded_sensors(tmp_path / "run")
        page.get_by_label("Find a sensor").fill("1499")
        expect(page.locator(".sensor")).to_have_count(1)


def test_every_robot_of_a_fleet_is_shown_live_and_in_replay(browser, tmp_path):
    run, scenario = tmp_path / "run", tmp_path / "fleet.yaml"
    sensors = [{"id": "east", "x": 3, "y": 0}, {"id": "west", "x": -3, "y": 0}]
    scenario.write_text(json.dumps(SCENARIO | {"sensors": sensors, "robot": {"count": 2}}))
    farthest = "wrsn.monitor.robots.map((r) => Math.max(...r.trails.flat().map(([x]) => x * x)))"
    words = [scenario, "--out", run, "--console", 0, "--no-ros", "--wait", "--speed", 10]
    with mission(tmp_path, words) as running, opened(browser, link_of(running)) as page:
        press(page, "Start")
        expect(page.locator("#link")).to_contain_text("The mission has ended")
        assert running.wait() == 0
        assert [square > 4 for square in page.evaluate(farthest)] == [True, True]
        assert page.evaluate("new Set(wrsn.monitor.robots.map((r) => r.colour)).size") == 2
        assert shown_sensors(page) == recorded_sensors(run)
    with (
        Process([*WRSN, "console", run], tmp_path / "replay") as replay,
        opened(browser, link_of(replay)) as page,
    ):
        expect(page.locator("#robots")).to_contain_text("Completed")
        for dwell in table(run / "dwells.csv"):
            page.locator("#time").fill(
                f"{(float(dwell['start_s']) + float(dwell['end_s'])) / 2:.3f}"
            )
            expect(page.locator("#robots")).to_contain_text(f"Robot {dwell['robot']}: Charging")
            x_m = page.evaluate(f"wrsn.monitor.robots[{dwell['robot']}].now.pose[0]")
            assert x_m == pytest.approx(float(dwell["x"]), abs=0.01)
