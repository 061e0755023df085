"""A second mission for one robot exits 2, and the first goes on unharmed."""

import pytest
from ros_bench import Process, console, mission, ros_environment, small_mission, summary, table

from wrsn_ros.bringup.job import Job
from wrsn_ros.bringup.processes.claims import claim_domain
from wrsn_ros.bringup.processes.stack import processes


@pytest.mark.slow
def test_neither_a_second_command_nor_a_node_started_by_hand_gets_in(tmp_path):
    domain, run, other = claim_domain(), tmp_path / "run", tmp_path / "other"
    other.mkdir()
    words = [*small_mission(tmp_path), "--open-loop", "--speed", 10]
    with console(domain) as ros, mission(tmp_path, words, domain) as first:
        status = ros.status()
        first.until(lambda: status["state"] == "charging", ros.spin)
        assert ros.call("mission/pause").success
        with mission(other, small_mission(other), domain) as second:
            assert second.wait() == 2
        assert "this robot already has a mission" in second.output
        # As on another machine, where only the graph can tell.
        for node in processes(Job(out=str(other / "run"))):
            if node.name in ("executor", "charger", "recorder"):
                with Process(node.command, other / "log", ros_environment(domain)) as twin:
                    assert twin.wait() == 2, twin.output
                assert f"its {node.name} node runs on" in twin.output
        assert not (other / "run").exists()
        assert ros.call("mission/resume").success
        assert first.wait(ros.spin) == 0, first.output
    assert summary(run)["served"] == ["a", "b"]
    on_s = sum(float(row["end_s"]) - float(row["start_s"]) for row in table(run / "dwells.csv"))
    assert on_s == pytest.approx(40, abs=1e-4)
