"""The tutorial, followed in order: every command as it is written, but for ports and folders."""

import re
import shlex
import signal
import subprocess

import pytest
from console_bench import link_of, on_screen, opened
from drivers.impinj.llrp_emulator import running, wisp
from gazebo.real import real_gazebo
from helpers import ROOT, WRSN, wrsn
from ros_bench import Process, ros_environment, summary, table

from wrsn_ros.bringup.processes.claims import claim_domain

expect = pytest.importorskip("playwright.sync_api", reason="pip install playwright").expect
pytestmark = pytest.mark.slow

TEXT = (ROOT / "docs" / "tutorial.md").read_text()


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", TEXT, re.MULTILINE | re.DOTALL)


@pytest.mark.timeout(900)
def test_the_tutorial_can_be_followed(browser, tmp_path):
    lines, lab = "".join(blocks("sh")).splitlines(), tmp_path / "runs" / "lab"
    (tmp_path / "config").symlink_to(ROOT / "config")
    env = ros_environment(claim_domain())

    def words():
        program, *rest = shlex.split(lines.pop(0).replace("8641", "0"))
        assert program == "wrsn"
        return rest

    def begin():
        return Process([*WRSN, *words()], tmp_path / "log", env)

    def finish():
        done = wrsn(*words(), cwd=tmp_path, env=env)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout + done.stderr

    assert "8 of 8" in finish()

    subprocess.run(lines.pop(0), shell=True, cwd=tmp_path, check=True)
    with begin() as editor, opened(browser, link_of(editor)) as page:
        expect(page.locator("#hint")).to_be_visible()
        for point in ((1.0, -0.2), (1.0, 0.5)):
            page.mouse.click(*on_screen(page, *point))
        page.get_by_label("Demand (J)").last.fill("0.05")
        page.click("#save")
        expect(page.locator("#saved")).to_contain_text("Saved")
        editor.signal_all(signal.SIGINT)
        assert editor.wait() == 0

    with begin() as mission, opened(browser, link_of(mission)) as page:
        page.click("#start")
        expect(page.locator("#pause")).to_be_enabled()
        assert "paused" in [finish() for _ in range(4)][2]
        assert mission.wait() == 0
    assert "A visitor came in" in (lab / "first" / "report.html").read_text()

    make, *rest = shlex.split(lines.pop(0).replace("runs/", f"{tmp_path}/runs/"))
    with real_gazebo(tmp_path) as gazebo, gazebo.start(make, "-C", ROOT, *rest) as stack:
        assert stack.wait() == 0, stack.output

    rig, scenario = blocks("yaml")
    with running(tags=[wisp(321)]) as reader:
        (lab / "desk.yaml").write_text(rig.replace("_HOST,", f"_HOST, port: {reader.port},"))
        (lab / "one.yaml").write_text(scenario)
        env["WRSN_READER_HOST"] = "127.0.0.1"
        finish()
        assert not reader.bursts
        assert "Keep people" in finish() and reader.bursts
    assert table(lab / "desk" / "readings.csv")[0]["id"] == "321"
    assert summary(lab / "desk")["measured_count"] == 0

    finish()
    with opened(browser, (lab / "comparison.html").as_uri()) as page:
        expect(page.locator("body")).to_contain_text("gazebo")
    with begin() as replay, opened(browser, link_of(replay)) as page:
        expect(page.locator("#served")).to_have_text("2 of 2")
    assert not lines
