"""The table of planning methods. Importing it imports none of them.

A method is a module, of this package or of a plug-in, with `solve(problem, options) -> Draft`,
and with a class `Options(Settings)` if it has parameters of its own.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal

from wrsn_ros.model.errors import InputError
from wrsn_ros.model.plugins import load_plugin, plugin_error, plugin_names

if TYPE_CHECKING:
    from wrsn_ros.model.scenario import Scenario
    from wrsn_ros.model.settings import Settings
    from wrsn_ros.planning.draft import Draft
    from wrsn_ros.planning.problem import Problem


@dataclass(frozen=True)
class Method:
    module: Any  # a name within this package, or a plug-in's module itself
    charger: Literal["any", "omnidirectional", "directional"] = "any"
    takes_stops: bool = True  # whether it can keep to a scenario's `stops`
    takes_slack: bool = False

    def misfit(self, scenario: "Scenario") -> str | None:
        """Why this method cannot plan the scenario, if it cannot."""
        kind = "omnidirectional" if scenario.charger.directional is None else "directional"
        if self.charger not in ("any", kind):
            return f"is for {self.charger} chargers, and this one is {kind}"
        if scenario.stops is not None and not self.takes_stops:
            return "chooses its own stops, and the scenario gives `stops`"
        return None

    def options(self, given: Mapping[str, Any] | None = None) -> "Settings":
        from pydantic import ValidationError

        from wrsn_ros.model.settings import Settings

        model = getattr(self._load(), "Options", Settings)
        for key in given or {}:
            if key not in model.model_fields:
                known = ", ".join(model.model_fields) or "none"
                raise InputError(f"option {key!r} is unknown; this method's options are: {known}")
        try:
            options: Settings = model(**(given or {}))
        except ValidationError as error:
            first = error.errors()[0]
            name = " ".join(["option", *map(str, first["loc"][:1])])
            raise InputError(f"{name}: {first['msg']}, not {first['input']!r}") from None
        return options

    def solve(self, problem: "Problem", options: "Settings | None" = None) -> "Draft":
        draft: Draft = self._load().solve(problem, options or self.options())
        return draft

    def _load(self) -> Any:
        if not isinstance(self.module, str):
            return self.module
        return import_module(f"wrsn_ros.planning.{self.module}")


METHODS = {
    "optimal": Method("optimal", takes_slack=True),
    "single": Method("papers.single"),
    "ses-lp": Method("papers.ses_lp", "omnidirectional", takes_stops=False),
    "ses-merge": Method("papers.ses_merge", "omnidirectional", takes_stops=False, takes_slack=True),
    "set-cover": Method("papers.set_cover"),
    "mad": Method("papers.mad", "directional"),
    "mad-merge": Method("papers.mad_merge", "directional"),
    "css": Method("papers.css", "omnidirectional", takes_stops=False),
    "bundle": Method("papers.bundle", "omnidirectional", takes_stops=False),
    "bundle-opt": Method("papers.bundle_opt", "omnidirectional", takes_stops=False),
}


def method_names() -> list[str]:
    return list(dict.fromkeys([*METHODS, *plugin_names("method")]))


def method_named(name: str) -> Method:
    if name in METHODS:
        return METHODS[name]
    if name not in (names := method_names()):
        near = get_close_matches(name, names, n=1)
        hint = f"did you mean {near[0]!r}? " if near else ""
        raise InputError(f"method {name!r} is unknown; {hint}the methods are {', '.join(names)}")
    module = load_plugin("method", name)
    if not callable(getattr(module, "solve", None)):
        raise plugin_error("method", name, "has no function `solve`")
    return Method(module)


def find_method(name: str, scenario: "Scenario") -> Method:
    method = method_named(name)
    if reason := method.misfit(scenario):
        raise InputError(f"method {name!r} {reason}; try {', '.join(fitting_methods(scenario))}")
    return method


def fitting_methods(scenario: "Scenario") -> list[str]:
    """Of our own. A plug-in is loaded only when it is asked for."""
    return [name for name, method in METHODS.items() if method.misfit(scenario) is None]
