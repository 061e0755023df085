"""Charging time against epsilon, theta, the number of sensors and their demand."""

from dataclasses import replace

from wrsn_ros.studies.papers.claims import Claim, Findings, Panel, Paper, saving
from wrsn_ros.studies.study import Study

_FITTED = "set-cover:radius_m=33"
_BASE = Study(
    "least-time",
    methods=["ses-lp", "ses-merge", _FITTED, "optimal"],
    settings={"objective": "charge-time"},
    seeds=12,
)
# The paper's T0, a sensor's time at the charger's side, is 25 s a joule.
_DEMANDS_J = {30: 1.2, 110: 4.4}


def _claims(found: Findings) -> list[Claim]:
    by_epsilon, by_theta, by_count, by_demand = (
        found.of(study, "charge_time_s") for study in ("epsilon", "theta", "count", "demand")
    )
    best_100, best_200 = by_count("optimal", 100), by_count("optimal", 200)
    stops, merged_stops = found.of("count", "stops"), found.of("merging", "stops")
    best_saving = saving(best_100, by_count("set-cover", 100))
    return [
        Claim("Least time, 100 sensors (s)", 303.4, best_100, best_100),
        Claim("`ses-merge` at ε = 0.1 (s)", 334.8, by_epsilon("ses-merge", 0.1), best_100),
        Claim(
            "The same, over the least time",
            1.167,
            by_epsilon("ses-merge", 0.1) / best_100,
            kind="at most",
        ),
        Claim("Least time, 200 sensors (s)", 312.7, best_200, best_200),
        *(
            Claim(f"`{method}`, 200 sensors (s)", stated_s, by_count(method, 200), best_200)
            for method, stated_s in (("ses-lp", 319.3), ("ses-merge", 339.4))
        ),
        Claim(
            "`set-cover`, 200 sensors (s)",
            467.4,
            by_count("set-cover", 200),
            best_200,
            unjudged="fitted",
        ),
        Claim(
            "Stops of `ses-lp`, 200 sensors",
            159,
            stops("ses-lp", 200),
            stops("optimal", 200),
            "example",
        ),
        Claim(
            "Merged at θ = 0.1", 16, merged_stops("ses-merge"), merged_stops("optimal"), "example"
        ),
        *(
            Claim(
                f"`ses-merge` under `set-cover` (fitted radius), {what} (%)",
                stated,
                saving(merged_s, by_count("set-cover", 100)),
                best_saving,
            )
            for what, stated, merged_s in (
                ("over all ε", 26.42, by_epsilon("ses-merge")),
                ("θ = 0.18", 19.03, by_theta("ses-merge", 0.18)),
                ("over all θ", 24.7, by_theta("ses-merge")),
            )
        ),
        *(
            Claim(
                f"The same, T₀ = {own_s} s (s)",
                stated_s,
                by_demand("set-cover", _DEMANDS_J[own_s])
                - by_demand("ses-merge", _DEMANDS_J[own_s]),
            )
            for own_s, stated_s in ((30, 76.9), (110, 404.1))
        ),
        Claim(
            "Most that a sensor gets from `set-cover` (J)",
            4,
            found.of("count", "most_received_j")("set-cover", 100),
            found.of("count", "most_received_j")("optimal", 100),
            "more than",
        ),
    ]


PAPER = Paper(
    "Least charging time",
    "Its times and stops reproduce, and with a fitted radius so does its lead over `set-cover`, "
    "except against T₀.",
    "Fu, Cheng, Gu, Chen and He, *Minimizing Charging Delay in Wireless Rechargeable Sensor "
    "Networks*. The scenario `least-time`: 100 sensors in a 100 m square, ε = θ = 0.05. "
    "`set-cover` has `radius_m=33`, which is **fitted**.",
    {
        "epsilon": replace(_BASE, sweeps={"epsilon": [0.02, 0.05, 0.1, 0.17]}),
        "theta": replace(_BASE, sweeps={"theta": [0.02, 0.05, 0.1, 0.18]}),
        "count": replace(_BASE, sweeps={"sensors.random.count": [50, 100, 150, 200]}),
        "demand": replace(_BASE, sweeps={"demand_j": [_DEMANDS_J[30], 2.0, _DEMANDS_J[110]]}),
        "merging": replace(
            _BASE,
            overrides=["sensors.random.count=200"],
            methods=["ses-merge", "optimal"],
            sweeps={"slack": [0.1]},
        ),
    },
    [
        Panel("Fig. 9", "epsilon", "charge_time_s", "ε"),
        Panel("Fig. 11", "theta", "charge_time_s", "θ"),
        Panel("Fig. 12", "theta", "stops", "θ"),
        Panel("Fig. 13", "count", "charge_time_s", "sensors"),
        Panel("Fig. 14", "demand", "charge_time_s", "demand (J); T₀ is 25 s a joule"),
        Panel("For Fig. 15", "count", "most_received_j", "sensors"),
    ],
    _claims,
    notes=[
        "Under its own law every time is proportional to T₀. A lead of 76.9 s at 30 s is then "
        "282 s at 110 s, so its 404.1 s and its 76.9 s cannot both hold.",
        "For the merged stops, `optimal` is asked for the fewest within 1+θ.",
    ],
    departures=[
        "It gives `set-cover` no radius. 33 m is fitted to its 467.4 s, so the savings rest on "
        "that fit. The default is 12.4 m, which is quicker. A stop lasts until all the sensors "
        "in the radius are full.",
        "It finds its least time by exhaustive search. Ours is `optimal`, so it stands in both "
        "columns.",
        "`ses-lp` generates regions as its LP asks for them, and the k-means of `ses-merge` takes "
        "the tightest of five starts.",
        "It averages 100 fields, and lists only the ends of its sweeps.",
    ],
    counterparts={
        "Figs. 1 and 2": "None: its hardware and measurements. The fit is the charger `fu2013`",
        "Figs. 3 to 6": "None: they illustrate the method",
        "Fig. 7, stops before and after merging": "The rows on stops. `wrsn plan least-time "
        "--method ses-merge --plot FILE` draws such a field",
        "Fig. 8, time against k": "Figs. 11 and 12 together give time against the stops kept",
        "Fig. 10, regions against ε": "None: the regions are never listed, so never counted",
        "Fig. 15, each sensor's energy": "The last panel and row show the greatest",
    },
    names={_FITTED: "set-cover"},
)
