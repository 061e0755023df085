"""Chargers against the duty cycle."""

from dataclasses import replace
from itertools import product

import numpy as np

from wrsn_ros.model.geometry import Floats
from wrsn_ros.studies.papers.claims import Claim, Findings, Panel, Paper, listed, saving
from wrsn_ros.studies.study import Study

_SEARCHES = {
    "greedy:ties=first": "greedy",
    "pso-dc:ties=first:look_ahead=false:repair=false": "pso-dc as written",
    "pso-dc": "pso-dc, our defaults",
}
_GREEDY, _WRITTEN, _OURS = _SEARCHES.values()
_LATTICES = {f"triangle:lattice={name}:outside=dropped": name for name in ("sum", "disc")}
_DUTY_CYCLES = [0.1, 0.3, 0.5, 0.8]
_BASE = Study(
    "placement",
    "place",
    methods=list(_SEARCHES),
    sweeps={"placement.duty_cycle": _DUTY_CYCLES},
    seeds=8,
)


def _regular(across: int) -> Study:
    centres = [(step + 0.5) * 12 / across for step in range(across)]
    return replace(_BASE, overrides=[listed(list(product(centres, centres)))])


_LAYOUTS = {
    "144 regular": _regular(12),
    "120 random": _BASE,
    "64 regular": _regular(8),
    "60 random": replace(_BASE, overrides=["sensors.random.count=60"]),
}


def _claims(found: Findings) -> list[Claim]:
    chargers, sustained = found.of("example", "chargers"), found.of("lattices", "sustained_percent")

    def lead(method: str) -> Floats:
        layouts = [found.of(layout, "chargers") for layout in _LAYOUTS]
        return np.asarray(np.mean([saving(of(method), of(_GREEDY)) for of in layouts], axis=0))

    return [
        Claim("Chargers of `pso-dc` as written, duty 0.3", 14, chargers(_WRITTEN), kind="example"),
        Claim("The same with our defaults", 14, chargers(_OURS), kind="example"),
        Claim(
            "Sustained by `pso-dc` as written, duty 0.3 (%)",
            100,
            found.of("example", "sustained_percent")(_WRITTEN),
            kind="at least",
        ),
        *(
            Claim(f"{what} (%)", 6, lead(method), kind="example")
            for what, method in (
                ("`pso-dc` as written under `greedy`, over all of Fig. 3", _WRITTEN),
                ("The same with our defaults", _OURS),
            )
        ),
        Claim(
            "Sustained by the summation lattice, at its best duty cycle (%)",
            50,
            max((sustained("sum", duty) for duty in _DUTY_CYCLES), key=np.mean),
            kind="at most",
        ),
        Claim(
            "Not sustained by the disc lattice (%)", 0, 100 - sustained("disc"), kind="more than"
        ),
    ]


PAPER = Paper(
    "Fixed chargers",
    "Its lattices do leave sensors short. `pso-dc` leads its `greedy` only with our additions.",
    "Li, Fu, Chen, Chi and Zhu, *RF-Based Charger Placement for Duty Cycle Guarantee in "
    "Battery-Free Sensor Networks*. The scenario `placement`: 120 sensors in a 12 m square, under "
    "`phasor` power. `greedy` has `ties=first`, and the lattices `outside=dropped`. `pso-dc` as "
    "written has `ties=first`, `look_ahead=false` and `repair=false`.",
    {
        **_LAYOUTS,
        "example": replace(_BASE, sweeps={"placement.duty_cycle": [0.3]}, seeds=10),
        "lattices": replace(_BASE, methods=list(_LATTICES), seeds=10),
    },
    [
        *(
            Panel(f"Fig. 3({part}), {layout}", layout, "chargers", "duty cycle")
            for part, layout in zip("abcd", _LAYOUTS, strict=True)
        ),
        Panel("Figs. 5(a) and 6(a)", "lattices", "chargers", "duty cycle"),
        Panel("Figs. 5(b) and 6(b)", "lattices", "sustained_percent", "duty cycle"),
    ],
    _claims,
    notes=[
        "As written, `pso-dc` takes any group that serves a cluster, and never goes back, so later "
        "chargers undo earlier sensors. Our defaults mend both, and so are not its own.",
        "Its Fig. 3 has one field for each layout, so its 6% is one example of that average.",
        "`optimal` searches for as long as it is given, so its figures are in "
        "[benchmarks/placement.md](benchmarks/placement.md).",
    ],
    departures=[
        "It gives no values for the swarm or for δ, which it says must be chosen for each field. "
        "Ours are the [defaults](placement.md#methods) throughout, and are not fitted.",
        "It does not say how `greedy` breaks ties. Here the first grid point wins. Where no point "
        "serves a further sensor, its loop would not end, so the least shortfall decides.",
        "Its Algorithm 3 adds at least one charger for each cluster. Ours skips a cluster that is "
        "served already.",
        "Regular fields have a sensor at the centre of each cell; only the swarm's seed varies.",
        "It does not say where a lattice begins. Ours has a row along the area's lower edge.",
    ],
    counterparts={
        "Table I": "None: other authors' readings at equal distances, where both models agree",
        "Tables II and III": "[Power models](placement.md#power-models). The tests reproduce "
        "their model rows",
        "Figs. 1 and 4": "None: a photograph, and drawings of the lattices",
        "Fig. 2, four placements": "The first two rows. `wrsn place placement --method pso-dc "
        "--plot FILE` draws such a placement",
    },
    names=_SEARCHES | _LATTICES,
)
