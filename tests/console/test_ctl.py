"""`wrsn ctl` against real missions, judged by their run folders."""

import json
import os
import signal
import socket
import stat
import time

import pytest
from helpers import wrsn
from ros_bench import mission, seconds_on, small_mission, summary, table

from wrsn_ros.console.address import socket_path
from wrsn_ros.console.channel import encode


def status(run):
    done = wrsn("ctl", "status", run, "--json")
    return json.loads(done.stdout) if done.returncode == 0 else {}


def kinds(run):
    return [row["kind"] for row in table(run / "events.csv")]


def refusal(*words):
    done = wrsn("ctl", *words)
    assert done.returncode == 2 and "Traceback" not in done.stderr, done.stderr
    return done.stderr


def obeyed(*words):
    done = wrsn("ctl", *words)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("route", [["--no-ros"], []], ids=["no-ros", "ros"])
def test_each_command_has_taken_effect_when_ctl_returns(tmp_path, route):
    run, note = tmp_path / "run", '=1+1, "wet"\n<b>floor</b> é'
    words = [*small_mission(tmp_path), *route, "--wait", "--open-loop", "--speed", 1]
    with mission(tmp_path, words) as running:
        running.until(lambda: status(run).get("state") == "ready")
        assert "no mission is under way" in refusal("pause", run)
        obeyed("note", run, note)
        assert [row["detail"] for row in table(run / "events.csv")] == ["'" + note]
        obeyed("start", run)
        assert "already under way" in refusal("start", run)
        assert "not paused" in refusal("resume", run)
        running.until(lambda: status(run)["rf"] == "on")
        assert obeyed("pause", run) == "paused: by the operator; RF is off\n"
        assert kinds(run)[-1] == "paused"
        assert "already paused" in refusal("pause", run)
        obeyed("resume", run)
        assert kinds(run)[-1] == "resumed"
        obeyed("skip", run)
        assert "stop         2 of 2" in obeyed("status", run)
        obeyed("abort", run)
        assert running.wait() == 1
    assert summary(run)["outcome"] == "aborted" and "stop-skipped" in kinds(run)
    assert 0 < seconds_on(run) < 20
    assert "has ended (aborted)" in refusal("pause", run)
    assert status(run)["outcome"] == "aborted"
    assert not socket_path(run).exists()


def test_the_stop_gets_past_idle_clients_and_nonsense(tmp_path):
    run = tmp_path / "run"
    with mission(tmp_path, [*small_mission(tmp_path), "--no-ros", "--speed", 1]) as running:
        running.until(lambda: status(run).get("rf") == "on")
        assert stat.S_IMODE(socket_path(run).parent.stat().st_mode) == 0o700
        late = {"command": "skip", "seen_s": time.monotonic() - 10}
        lines = {
            b"[1]\n": "JSON object",
            b"\xff\n": "JSON object",
            b"x" * 40_000: "at most",
            encode({"command": ["fly"]}): "no such command",
            encode({"command": "note", "text": 7}): "empty",
            encode(late): "took too long",
        }
        clients = [socket.socket(socket.AF_UNIX) for _ in range(50)]
        for client in clients:
            client.connect(str(socket_path(run)))
        for client, (line, reason) in zip(clients[::-1], lines.items(), strict=False):
            client.sendall(line)
            assert reason in json.loads(client.makefile().readline())["refused"]
        (tmp_path / "link").symlink_to(run)
        assert "RF is off" in obeyed("stop", tmp_path / "link")
        assert running.wait() == 3
        for client in clients:
            client.close()
    assert summary(run)["outcome"] == "emergency-stop" and "stop-skipped" not in kinds(run)


@pytest.mark.slow
def test_a_killed_mission_is_not_taken_for_a_live_one_and_its_resume_listens(tmp_path):
    run = tmp_path / "run"
    with mission(tmp_path, [*small_mission(tmp_path), "--no-ros", "--speed", 1]) as running:
        running.until(lambda: status(run).get("rf") == "on")
        running.signal_all(signal.SIGKILL)
        running.wait()
    assert "it was killed" in refusal("status", run)
    with mission(tmp_path, ["--resume", "--out", run, "--no-ros", "--speed", 1]) as running:
        running.until(lambda: status(run).get("stop"))
        obeyed("abort", run)
        assert running.wait() == 1


@pytest.mark.slow
def test_under_stay_the_next_mission_answers_to_its_own_folder(tmp_path):
    run, older, second = tmp_path / "run", tmp_path / "run-2", tmp_path / "run-3"
    words = small_mission(tmp_path)
    assert wrsn("mission", *words[:-1], older, "--no-ros").returncode == 0
    with mission(tmp_path, [*words, "--stay", "--speed", 1]) as running:
        running.until(lambda: status(run).get("stop"))
        obeyed("abort", run)
        running.until(lambda: summary(run)["outcome"] == "aborted")
        obeyed("start", run)
        running.until(lambda: status(second).get("stop"))
        assert "has ended (completed)" in refusal("abort", older)
        obeyed("pause", second)
        assert kinds(second)[-1] == "paused"


def test_a_folder_that_is_no_run_is_named(tmp_path):
    assert "no such folder" in refusal("stop", tmp_path / "nowhere")
    assert "not a run folder" in refusal("stop", tmp_path)
    assert "2,000 characters" in refusal("note", tmp_path, "x" * 2001)


def test_a_socket_folder_that_is_not_the_users_own_is_not_used(tmp_path, monkeypatch):
    stranger = os.geteuid() + 4_000_000
    monkeypatch.setattr(os, "geteuid", lambda: stranger)
    try:
        with pytest.raises(PermissionError, match="yours alone"):
            socket_path(tmp_path)
    finally:
        os.rmdir(f"/tmp/wrsn-{stranger}")
