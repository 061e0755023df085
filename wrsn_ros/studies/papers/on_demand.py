"""Survival against time, omega, the robot's speed and the number of sensors."""

from dataclasses import replace

import numpy as np

from wrsn_ros.inputs.scenarios import load_scenario
from wrsn_ros.scheduling.estimate import section_four
from wrsn_ros.scheduling.network import Network
from wrsn_ros.studies.papers.claims import Claim, Findings, Panel, Paper, saving
from wrsn_ros.studies.study import Study

_OMEGAS = [0, 1, 2, 3, 5, 10]
_YEAR = Study("on-demand", "schedule", methods=["p2s", "edf", "njnp"], seeds=10)
_BRIEF = replace(_YEAR, methods=["p2s"], settings={"days": 60})


def _claims(found: Findings) -> list[Claim]:
    metres, alive, per_h, unanswered = (
        found.of("year", metric)
        for metric in ("metres_per_charge", "survivors", "throughput_per_h", "unanswered_share")
    )
    by_speed, by_omega, by_count = (
        found.of(study, "survivors") for study in ("speed", "omega", "count")
    )
    others = np.mean([by_omega("p2s", omega) for omega in _OMEGAS if omega != 3], axis=0)
    endless = section_four(Network.of(load_scenario("on-demand")), 10**9, 1e6, 0.085, 5.5)
    return [
        *(
            Claim(f"Metres a charge, `{policy}`", stated, metres(policy), metres("optimal"))
            for policy, stated in (("p2s", 340), ("edf", 560), ("njnp", 375))
        ),
        *(
            Claim(
                f"Survivors of `p2s` beyond those of `{other}`, {speed} m/s",
                0,
                by_speed("p2s", speed) - by_speed(other, speed),
                alive("optimal") - alive(other) if speed == 1 else None,
                "more than",
            )
            for speed in (1, 5)
            for other in ("edf", "njnp")
        ),
        Claim(
            "Charges an hour of `p2s` beyond those of `njnp`",
            0,
            per_h("p2s") - per_h("njnp"),
            per_h("optimal") - per_h("njnp"),
            "more than",
        ),
        Claim(
            "Survivors at ω = 3 beyond the mean at other ω",
            0,
            by_omega("p2s", 3) - others,
            kind="more than",
        ),
        Claim(
            "Unanswered requests, `p2s` (%)",
            1,
            100 * unanswered("p2s"),
            100 * unanswered("optimal"),
            "at most",
            "not comparable",
        ),
        Claim(
            "Survivors gained from 1 to 5 m/s, `p2s` (%)",
            20,
            -saving(by_speed("p2s", 5), by_speed("p2s", 1)),
        ),
        Claim(
            "The same with 160 sensors (%)",
            20,
            -saving(by_count("p2s", 160, 5), by_count("p2s", 160, 1)),
        ),
        Claim("Charges a round, by its Section IV", 9.16, np.array([endless.charges_per_trip])),
        Claim("Survivors of `p2s`, against its estimate", 49, alive("p2s"), alive("optimal")),
    ]


PAPER = Paper(
    "On-demand charging",
    "Its metres a charge and its analysis reproduce. That `p2s` keeps more sensors alive than "
    "`edf` and `njnp` does not.",
    "Lin, Han, Deng and Wu's Primary and Passer-by Scheduling (P²S). The scenario `on-demand`: 80 "
    "sensors in a 1000 m square, for 360 days, with ω = 3.",
    {
        "year": replace(_YEAR, methods=[*_YEAR.methods, "optimal"]),
        "speed": replace(_YEAR, sweeps={"robot.speed_mps": [1, 2, 5]}, seeds=30),
        "omega": replace(_BRIEF, sweeps={"omega": _OMEGAS}),
        "count": replace(
            _BRIEF,
            sweeps={"sensors.random.count": [20, 40, 60, 80, 120, 160], "robot.speed_mps": [1, 5]},
            seeds=5,
        ),
    },
    [
        Panel("Fig. 5, after 60 days", "omega", "survivors", "ω"),
        Panel("Fig. 6", "year", "throughput_per_h", "day", over_time=True),
        Panel("Fig. 7", "year", "survival", "day", over_time=True),
        Panel("Fig. 8", "year", "unanswered_share", "day", over_time=True),
        Panel("Fig. 9", "speed", "survivors", "speed (m/s)"),
        Panel(
            "Fig. 10, after 60 days",
            "count",
            "survivors",
            "sensors",
            estimate="estimated_survivors",
        ),
    ],
    _claims,
    notes=[
        "The paper has sensors dying slowly for eight months. With its own figures the field "
        "drains faster than the robot can charge, and a full sensor lasts under three days, so "
        "nearly all deaths come in the first week. In that rush `p2s` gives up more sensors than "
        "it has to, which costs it the lead in survivors and in charges an hour.",
        "Its unanswered requests are those left waiting after a round. Ours are those of a month "
        "that got no charge in that month, because `edf` and `njnp` have no rounds.",
        "The estimate of 49 is what the equations of its Section IV give; its text states none. "
        "Its 20% is for dense fields, whose size it does not state.",
        "[benchmarks/scheduling.md](benchmarks/scheduling.md) has the figures over 30 fields.",
    ],
    departures=[
        "It leaves open when a round starts, and two cases of its priority: "
        "[our choices](scheduling.md#p2s).",
        "Our `edf` and `njnp` pass over a sensor that can no longer be reached alive.",
        "The runs for Figs. 5 and 10 end after 60 days. Only Fig. 9 has its 30 fields, and "
        "`optimal` has the first 10.",
    ],
    counterparts={
        "Table I, Figs. 1 to 4": "None: notation, and illustrations of the method",
        "Table II, its setting": "The scenario `on-demand`",
        "Table III, metres a charge": "The first three rows",
    },
)
