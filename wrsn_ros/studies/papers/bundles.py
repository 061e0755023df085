"""Energy against the bundle radius and the number of sensors."""

from dataclasses import replace

import numpy as np

from wrsn_ros.studies.papers.claims import Claim, Findings, Panel, Paper, listed, saving
from wrsn_ros.studies.study import Study

_TEST_BED = [(1, 1), (1, 3), (1, 4), (2, 4), (4, 4), (4, 1)]
_BUNDLINGS = {f"bundle:bundles={kind}": kind for kind in ("greedy", "grid", "exact")}
_ITS_FIELDS = 100
_RADII_M = [5, 10, 20, 30, 40]
_BY_RADIUS, _BY_COUNT = {"radius_m": _RADII_M}, {"sensors.random.count": [40, 100, 150, 200]}
_BASE = Study(
    "bundles",
    overrides=["charger.draw_w=0.015"],
    methods=["single", "css", "bundle", "bundle-opt"],
    options={"radius_m": 40, "passes": 1},
    settings={"objective": "energy"},
    seeds=8,
)
_BUNDLING = replace(_BASE, methods=list(_BUNDLINGS), options={"radius_m": 40})


def _claims(found: Findings) -> list[Claim]:
    def under(
        what: str, stated: float, study: str, method: str, other: str, *point: float
    ) -> Claim:
        energy_j = found.of(study, "energy_j")
        base_j, best = energy_j(other, *point), None
        if study in ("watt", "bed"):
            best = saving(energy_j("optimal", *point), base_j)
        ours = saving(energy_j(method, *point), base_j)
        return Claim(f"`{method}` under `{other}`, {what} (%)", stated, ours, best)

    length_m, bed_m = found.of("radius", "length_m"), found.of("bed", "length_m")
    bundles, dense_j = found.of("bundling", "stops"), found.of("dense", "energy_j")
    inner_j = np.min([dense_j("bundle", radius_m) for radius_m in _RADII_M[:-1]], axis=0)
    return [
        replace(under("r = 40 m", 38, "radius", "bundle-opt", "single", 40), kind="at least"),
        replace(
            under("defaults at 1 W, best r", 38, "watt", "bundle-opt", "single"),
            unjudged="not comparable",
        ),
        replace(under("200 sensors", 50, "count", "bundle", "single", 200), kind="at least"),
        under("200 sensors", 10, "count", "bundle", "css", 200),
        under("40 sensors", 20, "count", "bundle-opt", "css", 40),
        Claim(
            "Tour of `bundle-opt` under that of `css`, r = 10 m (%)",
            25,
            saving(length_m("bundle-opt", 10), length_m("css", 10)),
        ),
        Claim(
            "`bundle` at its best r below 40 m under r = 40 m, 200 sensors (%)",
            0,
            saving(inner_j, dense_j("bundle", 40)),
            kind="more than",
        ),
        Claim(
            "Greedy bundles fewer than grid bundles, r = 40 m (%)",
            0,
            saving(bundles("greedy", 40), bundles("grid", 40)),
            kind="more than",
        ),
        under("test bed", 8, "bed", "bundle", "single", 1.2),
        under("test bed", 13, "bed", "bundle-opt", "single", 1.2),
        Claim(
            "Tour of `bundle-opt` under that of `single`, test bed (%)",
            20,
            saving(bed_m("bundle-opt", 1.2), bed_m("single")),
            saving(bed_m("optimal"), bed_m("single")),
            "more than",
        ),
    ]


PAPER = Paper(
    "Bundle tours",
    "`bundle-opt` saves about what it says. Plain `bundle` saves less, and loses to `css`.",
    "Wang, Wu and Dai, *Bundle Charging: Wireless Charging Energy Minimization in Dense Wireless "
    "Sensor Networks*. The scenario `bundles`: 100 sensors in a 1000 m square, r = 40 m, with "
    "its 0.9 J a minute as `charger.draw_w=0.015`. `bundle-opt` has `passes=1`.",
    {
        "radius": replace(_BASE, sweeps=_BY_RADIUS, seeds=_ITS_FIELDS),
        "count": replace(_BASE, sweeps=_BY_COUNT, seeds=_ITS_FIELDS),
        "dense": replace(
            _BASE,
            overrides=[*_BASE.overrides, "sensors.random.count=200"],
            methods=["single", "css", "bundle", "bundle-opt"],
            sweeps=_BY_RADIUS,
        ),
        "watt": replace(
            _BASE, overrides=[], methods=["single", "bundle-opt", "optimal"], options={}
        ),
        "bundling": replace(_BUNDLING, sweeps=_BY_RADIUS),
        "bundling-count": replace(_BUNDLING, sweeps=_BY_COUNT),
        "bed": replace(
            _BASE,
            overrides=[
                listed(_TEST_BED),
                "demand_j=0.004",
                "charger={alpha: 3.893e-3, beta: 0.1, draw_w: 3}",
            ],
            methods=[*_BASE.methods, "optimal"],
            sweeps={"radius_m": [0.2, 0.4, 0.6, 0.8, 1.0, 1.2]},
            seeds=None,
        ),
    },
    [
        Panel("Fig. 11(a)", "bundling", "stops", "bundle radius (m)"),
        Panel("Fig. 11(b)", "bundling-count", "stops", "sensors"),
        Panel("Fig. 14, 200 sensors", "dense", "energy_j", "bundle radius (m)"),
        *(
            Panel(f"Fig. {number}({part})", study, metric, x_label)
            for number, study, x_label in (
                (12, "radius", "bundle radius (m)"),
                (13, "count", "sensors"),
            )
            for part, metric in zip("abc", ("energy_j", "length_m", "charge_time_s"), strict=True)
        ),
        Panel("Fig. 16(a), the test bed", "bed", "energy_j", "bundle radius (m)"),
        Panel("Fig. 16(b), the test bed", "bed", "length_m", "bundle radius (m)"),
    ],
    _claims,
    notes=[
        "It does not say at which radius it saves 38%, so the row asks whether ours gets that far "
        "within its radii. It does, between 30 and 40 m.",
        "At these radii most bundles hold one to three sensors, and `bundle` drives to the centre "
        "of each. So it cannot halve the tour, and `css`, which stops at their rims, drives less.",
        "Charging is about 1% of the energy or less, so a larger radius always pays, and no best "
        "radius lies below 40 m.",
        "0.015 W is less than its sensors are said to receive, and so little that `optimal` "
        "charges the whole field from home. Compare methods at the scenario's own 1 W, as the "
        "second row does.",
    ],
    departures=[
        "It gives no number of sensors for Fig. 12 and no radius for Fig. 13. Ours are 100, and "
        "its largest radius. Home is a corner. Figs. 12 and 13 have its 100 fields, the rest 8.",
        "Its one pass takes the anchors in order. Ours shifts every second anchor, then the rest.",
        "It gives no limit for a shift. Ours may reach the straight way between the neighbours, so "
        "`bundle-opt` saves even at the smallest radius, where the paper's is like `single`.",
        "`css` is built from this paper's account of it, and repeats until its tour settles.",
        "Its Figs. 12(c) and 13(c) give a time for each sensor. Ours is the whole tour's.",
        "It gives no power law, draw or home for its test bed. We use the TX91501's fit without "
        "its beam, that transmitter's 3 W, and the corner of the room. Its rows "
        "depend on all three.",
    ],
    counterparts={
        "Table I, Figs. 1 to 5 and 7 to 9": "None: notation, and illustrations of the method",
        "Fig. 6, the trade-off in the radius": "The curves of `bundle` in Fig. 12",
        "Fig. 10, three tours": "`wrsn plan bundles --method bundle-opt --option radius_m=40 "
        "--plot FILE` draws such a tour",
        "Fig. 15": "None: photographs",
    },
    names=_BUNDLINGS,
)
