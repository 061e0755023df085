"""`--set KEY=VALUE`, applied to a scenario document before it is validated."""

from collections.abc import Iterable
from typing import Any

from wrsn_ros.inputs import syntax
from wrsn_ros.inputs.documents import Document
from wrsn_ros.inputs.syntax import At
from wrsn_ros.model.errors import InputError

# The keys of these blocks are sensor ids, which may hold dots.
_BY_ID = ("sim.true_gain.", "sim.true_xy.", "sim.true_facing_deg.")
_LISTS = ("robot.home", "placement.area", "sim.dead", "columns")


def apply_overrides(document: Document, overrides: Iterable[str]) -> None:
    """Whole blocks are set before the keys inside them, in whichever order they were given."""
    parsed = [_parse(override) for override in overrides]
    for keys, value, source in sorted(parsed, key=lambda override: len(override[0])):
        document.data = _with(document, document.data, (), keys, value, source)


def _parse(override: str) -> tuple[list[str], Any, str]:
    source = f"--set {override}"
    key, equals, text = (part.strip() for part in override.partition("="))
    keys = key.split(".", 2 if key.startswith(_BY_ID) else -1)
    if not equals or not all(keys) or not text or len(keys) > syntax.MAX_DEPTH:
        raise InputError(f"{source}: write KEY=VALUE, such as robot.speed_mps=0.5")
    if key in _LISTS and text[0] not in "[{" and text != "null":
        text = f"[{text.strip('()')}]"
    is_yaml = text[0] in "[{'\""
    return keys, syntax.parse(text, source) if is_yaml else syntax.plain_scalar(text), source


def _with(document: Document, block: Any, at: At, keys: list[str], value: Any, source: str) -> Any:
    """A changed copy, since an alias may share the block with another part of the document."""
    if not keys:
        document.set_by[at] = source
        return value
    key, rest = keys[0], keys[1:]
    if at == ("charger",) and isinstance(block, str):
        block = {"preset": block}
    if isinstance(block, list) and key.isdecimal() and int(key) < len(block):
        index = int(key)
        item = _with(document, block[index], (*at, index), rest, value, source)
        return [*block[:index], item, *block[index + 1 :]]
    if block is None:
        document.set_by[at] = source
        block = {}
    if not isinstance(block, dict):
        name = ".".join(map(str, at))
        raise InputError(f"{source}: {name} has no part {key!r}; set {name} as a whole")
    return block | {key: _with(document, block.get(key), (*at, key), rest, value, source)}
