"""A flood of tag reports through the whole ROS stack, from an emulated reader, in real time."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from _planning import report
from drivers.impinj.llrp_emulator import Emulator, running, wisp
from ros_bench import mission, small_mission, summary

_TAGS = 50
_WARM_UP_SHARE = 0.2


class CountingEmulator(Emulator):
    reports = 0

    async def _send(self, msg, *, message_id=0):
        self.reports += len(getattr(msg, "tag_report_datas", ()))
        await super()._send(msg, message_id=message_id)


def resident_mb(pids: list[int]) -> float:
    return sum(int(Path(f"/proc/{pid}/statm").read_text().split()[1]) for pid in pids) * 4096 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600.0)
    parser.add_argument(
        "--rate", type=float, default=300.0, help="the emulator gives 3.4 times this"
    )
    args = parser.parse_args()
    tags = [wisp(number) for number in range(1, _TAGS + 1)]
    with (
        tempfile.TemporaryDirectory() as name,
        running(CountingEmulator, tags=tags, reads_per_sec=args.rate) as reader,
    ):
        folder = Path(name)
        rig = {"charger": reader.block(), "harvest": "wisp", "safety": {"max_dwell_s": 1e6}}
        sensors = [{"id": str(number), "x": 0.5, "y": 0.0} for number in range(1, _TAGS + 1)]
        scenario, _, _, *words = small_mission(
            folder, rig, sensors=sensors, demand_j=0.01 * args.seconds, stops=[[0, 0]]
        )
        memory_mb = []
        with mission(folder, [scenario, *words]) as stack:
            stack.until(lambda: reader.on)
            until_s = time.monotonic() + args.seconds - 2
            while time.monotonic() < until_s:
                memory_mb.append(resident_mb(list(stack.members())))
                time.sleep(1)
            stack.wait()
        with (folder / "run" / "readings.csv").open() as file:
            recorded = sum(1 for _ in file) - 1
        outcome, spans = summary(folder / "run")["outcome"], reader.spans()
    on_s, warm_mb = spans[-1][1] - spans[0][0], memory_mb[int(_WARM_UP_SHARE * len(memory_mb))]
    rate = reader.reports / on_s
    report("rate", f"{rate:.0f} a second for {on_s:.0f} s, {outcome}", "1,000", rate >= 1000)
    report("recorded", f"{recorded} of {reader.reports}", "all", recorded == reader.reports)
    figure = f"{warm_mb:.0f} MB when warm, {memory_mb[-1]:.0f} MB at the end"
    report("memory of all processes", figure, "flat", memory_mb[-1] < 1.03 * warm_mb)
    report("leases missed", str(len(spans) - 1), "none", len(spans) == 1)


if __name__ == "__main__":
    main()
