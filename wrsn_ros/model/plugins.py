"""Finds what other packages add through entry points. Listing them imports none of them."""

from functools import cache
from typing import TYPE_CHECKING, Any

from wrsn_ros.model.errors import InputError

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint


def plugin_names(group: str) -> list[str]:
    return sorted({point.name for point in _entry_points(group)})


def load_plugin(group: str, name: str) -> Any:
    """Raises InputError, with the package's name, if it cannot be had."""
    point, *rivals = (point for point in _entry_points(group) if point.name == name)
    if rivals:
        packages = " and ".join(sorted(map(_package, [point, *rivals])))
        raise InputError(f"{name!r} is offered by the packages {packages}; keep only one installed")
    try:
        return point.load()
    except (Exception, SystemExit) as error:
        cause = f"failed to import: {type(error).__name__}: {error}"
        raise plugin_error(group, name, cause) from None


def plugin_error(group: str, name: str, cause: str) -> InputError:
    point = next(point for point in _entry_points(group) if point.name == name)
    return InputError(f"the plug-in {name!r} of the package {_package(point)} {cause}")


@cache
def _entry_points(group: str) -> "tuple[EntryPoint, ...]":
    from importlib.metadata import entry_points

    return tuple(entry_points(group=f"wrsn_ros.{group}"))


def _package(point: "EntryPoint") -> str:
    return point.dist.name if point.dist else point.module
