"""On-demand policies at the P2S paper's setting: python benchmarks/scheduling.py [NAME...]"""

import os
import subprocess
import sys
import time
from statistics import fmean

from _planning import report, run_chosen

import wrsn_ros
from wrsn_ros.scheduling.p2s import PrimaryAndPasserBy

FIELDS = range(30)
CHARGE_W, MEAN_DRAIN_W = 5.5, 0.085
PAPER_M = {"p2s": 340, "edf": 560, "njnp": 375}


def years(policy, days=360, count=80, fields=FIELDS, robots=1):
    results = []
    for seed in fields:
        keys = [f"sensors.random.{key}" for key in (f"seed={seed}", f"count={count}")]
        keys.append(f"robot.count={robots}")
        scenario = wrsn_ros.load_scenario("on-demand", [*keys, f"on_demand.seed={seed}"])
        result = wrsn_ros.schedule(scenario, policy() if callable(policy) else policy, days=days)
        results.append(result.model_copy(update={"visits": ()}))
    return results


def describe(results) -> str:
    alive = [result.survivors for result in results]
    return (
        f"{fmean(alive):.1f} alive ({min(alive)} to {max(alive)}), "
        f"{fmean(r.metres_per_charge for r in results):.0f} m, "
        f"{fmean(r.throughput_per_h for r in results):.2f} charges/h, "
        f"{fmean(r.unanswered_share for r in results):.2%} unanswered"
    )


def papers() -> None:
    for policy, paper_m in PAPER_M.items():
        results = years(policy)
        off = fmean(result.metres_per_charge for result in results) / paper_m - 1
        report(policy, describe(results), f"within 10% of {paper_m} m", abs(off) <= 0.1)
    print(f"analytic estimate: {fmean(r.estimated_survivors for r in results):.1f} alive")
    print("p2s without waiting:", describe(years(lambda: PrimaryAndPasserBy(eager=True))))


def optimal() -> None:
    results = years("optimal")
    report("optimal", describe(results), "57 alive", fmean(r.survivors for r in results) >= 57)
    exact = sum(set(result.deaths) == set(result.given_up) for result in results)
    report("the dead are those given up", f"{exact} fields", "all", exact == len(results))


def sustainable() -> None:
    for policy in ("optimal", *PAPER_M):
        whole = sum(not result.deaths for result in years(policy, 60, 50, range(10)))
        figure = f"nobody lost in {whole} of 10 fields"
        if policy == "optimal":
            report("optimal, 50 sensors, 60 days", figure, "all", whole == 10)
        else:
            print(f"{policy}: {figure}")


def fleets() -> None:
    whole = sum(not result.deaths for result in years("optimal", fields=range(5), robots=2))
    report("2 robots, 80 sensors", f"nobody lost in {whole} of 5 fields", "all", whole == 5)
    for robots in (2, 3):
        bound = robots * CHARGE_W / MEAN_DRAIN_W
        largest = []
        for seed in range(3):
            kept, lost = int(0.8 * bound), int(bound) + 1
            while lost - kept > 1:
                count = (kept + lost) // 2
                deaths = years("optimal", 60, count, [seed], robots)[0].deaths
                kept, lost = (kept, count) if deaths else (count, lost)
            largest.append(kept if kept > 0.8 * bound else f"under {kept + 1}")
        print(f"{robots} robots keep {largest} sensors whole for 60 days; power allows {bound:.0f}")


def speed() -> None:
    for policy, limit_s in {**dict.fromkeys(PAPER_M, 5), "optimal": 30}.items():
        began_s, used_s = time.perf_counter(), sum(os.times()[2:4])
        command = [sys.executable, "-m", "wrsn_ros", "schedule", "on-demand", "--policy", policy]
        done = subprocess.run(command, capture_output=True, text=True)
        took_s = time.perf_counter() - began_s
        met = took_s < limit_s and "survivors" in done.stdout
        figure = f"{took_s:.1f} s, {sum(os.times()[2:4]) - used_s:.1f} s of CPU"
        report(f"a year of {policy}, the whole command", figure, f"{limit_s} s", met)


if __name__ == "__main__":
    run_chosen(papers, optimal, sustainable, fleets, speed)
