"""The table of policies, and users' own. Importing it imports none of them."""

import runpy
from collections.abc import Mapping
from importlib import import_module
from inspect import signature
from pathlib import Path
from traceback import extract_tb
from typing import TYPE_CHECKING, Any

from wrsn_ros.model.errors import InputError
from wrsn_ros.model.plugins import load_plugin, plugin_names
from wrsn_ros.planning.methods import Method

if TYPE_CHECKING:
    from wrsn_ros.scheduling.state import Policy

POLICIES = {
    "optimal": ("optimal", "Optimal"),
    "p2s": ("p2s", "PrimaryAndPasserBy"),
    "edf": ("baselines", "EarliestDeadlineFirst"),
    "njnp": ("baselines", "NearestJobNext"),
}


def policy_names() -> list[str]:
    return list(dict.fromkeys([*POLICIES, *plugin_names("policy")]))


HELP = f"{', '.join(policy_names())}, or FILE.py:NAME for your own"


def policy_options(policy: "str | Policy | type", given: Mapping[str, Any]) -> dict[str, Any]:
    """All the options of one of our policies, with these given."""
    found = _named(policy) if isinstance(policy, str) and policy in POLICIES else None
    if hasattr(found, "Options"):
        return Method(found).options(given).model_dump()
    if given:
        raise InputError(f"policy {name_of(policy)!r} takes no options")
    return {}


def find_policy(
    policy: "str | Policy | type", options: Mapping[str, Any] | None = None
) -> "Policy":
    """A policy ready to run, from a name, FILE.py:NAME, a class, or the policy itself."""
    found: Any = _named(policy) if isinstance(policy, str) else policy
    chosen = policy_options(policy, options or {})
    try:
        if isinstance(found, type):
            signature(found).bind()
            found = found(**chosen)
        signature(found).bind("the state")
    except (TypeError, ValueError):
        raise InputError(
            f"policy {name_of(policy)!r} must be a function of the state, or a class of such "
            "that takes no arguments"
        ) from None
    return found  # type: ignore[no-any-return]


def name_of(policy: "str | Policy | type") -> str:
    return policy if isinstance(policy, str) else getattr(policy, "__name__", type(policy).__name__)


def blamed(policy: str, error: Exception) -> Exception:
    """An error raised inside a user's file as bad input, with its line. Others stay as they are."""
    file = policy.rpartition(":")[0]
    lines = [frame.lineno for frame in extract_tb(error.__traceback__) if frame.filename == file]
    if not lines:
        return error
    return InputError(f"{file}, line {lines[-1]}: {type(error).__name__}: {error}")


def _named(name: str) -> Any:
    if name in POLICIES:
        module, attribute = POLICIES[name]
        return getattr(import_module(f"wrsn_ros.scheduling.{module}"), attribute)
    if name in plugin_names("policy"):
        return load_plugin("policy", name)
    file, _, attribute = name.rpartition(":")
    if not file.endswith(".py"):
        raise InputError(f"policy {name!r} is unknown; the policies are {HELP}")
    if not Path(file).is_file():
        raise InputError(f"{file}: no such file")
    try:
        names = runpy.run_path(file)
    except Exception as error:
        raise InputError(f"{file}: {type(error).__name__}: {error}") from error
    if attribute not in names:
        raise InputError(f"{file}: defines no {attribute!r}")
    return names[attribute]
