"""Charging time against epsilon, the number of headings and the number of sensors."""

from dataclasses import replace

from wrsn_ros.studies.papers.claims import Claim, Findings, Panel, Paper, listed, saving
from wrsn_ros.studies.study import Study

_TEST_BED = [(0.65, 0.56), (-0.34, 0.43), (0.4, 0.84), (0.37, 0.62), (0.7, 0.23)]
_COVERS = {"set-cover:ties=first": "set-cover", "set-cover": "set-cover, centred"}
_BASE = Study(
    "directional",
    methods=["mad", "mad-merge", *_COVERS, "optimal"],
    options={"epsilon": 0.2, "k": 5, "k_per": "sensor", "until": "one"},
    settings={"objective": "charge-time"},
    seeds=20,
)


def _claims(found: Findings) -> list[Claim]:
    by_epsilon, by_k, bed = (found.of(study, "charge_time_s") for study in ("epsilon", "k", "bed"))
    best_saving = saving(by_epsilon("optimal"), by_epsilon("set-cover"))
    return [
        *(
            Claim(
                f"`{method}` under `set-cover`, over all ε (%)",
                stated,
                saving(by_epsilon(method), by_epsilon("set-cover")),
                best_saving,
            )
            for method, stated in (("mad", 34.2), ("mad-merge", 32))
        ),
        Claim(
            "`mad` under the centred `set-cover` (%)",
            34.2,
            saving(by_epsilon("mad"), by_epsilon("set-cover, centred")),
            saving(by_epsilon("optimal"), by_epsilon("set-cover, centred")),
        ),
        Claim(
            "`mad` above the least time, ε = 0.1 (%)",
            1.01,
            -saving(by_epsilon("mad", 0.1), by_epsilon("optimal")),
            kind="at most",
        ),
        Claim(
            "The same with `powers=exact` (%)",
            1.01,
            -saving(found.of("exact", "charge_time_s")("mad"), by_epsilon("optimal")),
            kind="at most",
        ),
        Claim(
            "`mad-merge` at K = 30 under K = 2 (%)",
            0,
            saving(by_k("mad-merge", 30), by_k("mad-merge", 2)),
            kind="more than",
        ),
        Claim("Test bed: least time (s)", 314.14, bed("optimal"), bed("optimal")),
        Claim("Test bed: `mad`, ε = 0.1 (s)", 314.25, bed("mad", 0.1), bed("optimal")),
        Claim(
            "Test bed: the same, above the least time (%)",
            1.01,
            100 * (bed("mad", 0.1) / bed("optimal") - 1),
            kind="at most",
        ),
        Claim(
            "Test bed: `mad-merge` under `set-cover`, ε = 0.5 (%)",
            49,
            saving(bed("mad-merge", 0.5), bed("set-cover")),
            saving(bed("optimal"), bed("set-cover")),
            "at least",
        ),
    ]


PAPER = Paper(
    "Directional charging",
    "Its methods beat `set-cover`, by a margin that depends on how that breaks ties. Its ratio "
    "holds only with exact powers, and its test bed's times do not reproduce.",
    "Lin, Zhou, Ma, Deng, Wang and Wu, *Minimizing Charging Delay for Directional Charging in "
    "Wireless Rechargeable Sensor Networks*. The scenario `directional`: 50 sensors in a 1.4 m "
    "square round one stop, ε = 0.2. `mad-merge` has `k=5` and `k_per=sensor`, and `set-cover` "
    "has `until=one` and `ties=first`.",
    {
        "epsilon": replace(_BASE, sweeps={"epsilon": [0.05, 0.1, 0.2, 0.3, 0.4, 0.5]}),
        "k": replace(_BASE, sweeps={"k": [2, 3, 5, 10, 20, 30, 40]}),
        "count": replace(_BASE, sweeps={"sensors.random.count": [10, 25, 50, 100]}),
        "exact": replace(_BASE, methods=["mad"], options={"epsilon": 0.1, "powers": "exact"}),
        "bed": replace(
            _BASE,
            overrides=[listed(_TEST_BED), "stops=[[0, 0]]", "robot.home=[0, 0]"],
            options={**_BASE.options, "powers": "exact"},
            sweeps={"epsilon": [0.1, 0.2, 0.3, 0.4, 0.5]},
            seeds=None,
        ),
    },
    [
        Panel("Fig. 12", "epsilon", "charge_time_s", "ε"),
        Panel("Fig. 13", "k", "charge_time_s", "K"),
        Panel("Fig. 14", "count", "charge_time_s", "sensors"),
        Panel("Fig. 17, the test bed", "bed", "charge_time_s", "ε"),
    ],
    _claims,
    notes=[
        "Its savings lie between those over our two readings of `set-cover`, and we fit nothing "
        "to meet them. They depend on the field too, which is our choice. Its 34.2% is an average "
        "over all its methods and experiments.",
        "Its ratio of 1/(1−ε²) does not hold for its own rounded powers: rounding down by a step "
        "costs up to 1+ε.",
        "From the origin of the test bed's coordinates, its own law allows nothing near 314.14 s.",
    ],
    departures=[
        "Its field is 100 m wide with a range of 1 m, and it gives neither stops nor demands. Ours "
        "is one stop's surroundings, at the test bed's 2 J.",
        "It does not say where the charger stood on its test bed. Ours is at the origin.",
        "K counts headings for each sensor, as its Sections IV-B and IV-C have it. The only K that "
        "it states is the test bed's 5.",
        "Its `set-cover` only counts the sensors faced. Here it aims again as soon as one is full, "
        "and takes the first heading that faces most. The centred one has our default, "
        "`ties=widest`.",
        "The test bed is timed by exact powers. Its own 314.25 s is too near to its optimum to be "
        "from rounded ones.",
        "Its least time is from an exhaustive search. Ours is `optimal`.",
    ],
    counterparts={
        "Table I, Figs. 1 to 3 and 7 to 10": "None: notation, and illustrations of the method",
        "Figs. 4 to 6, measured power": "None: it lists no readings. The scenario has their fit, "
        "and [`wrsn calibrate`](calibration.md) fits yours",
        "Fig. 11, headings against ε": "None: it needs no run. Its equation 16 gives 95 a sensor "
        "at ε = 0.05, 27 at 0.2 and 13 at 0.5",
        "Figs. 15 and 16": "None: photographs",
    },
    names=_COVERS,
)
