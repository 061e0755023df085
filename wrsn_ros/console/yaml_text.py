"""Changes values in YAML or JSON text, and leaves every other character as it was.

A library that loads and dumps again would lay the whole file out anew.
"""

import json
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import yaml

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_BARE_WORD = re.compile(r"(?!(?i:null|true|false|yes|no|on|off|nan|inf)$)[A-Za-z_][\w./-]*", re.A)
_COMMA = re.compile(r"(?:\s|#[^\n]*\n)*(,)")


@dataclass
class Node:
    """`kind` is map, list, scalar or alias. A map's `parts` are keys and values in turn."""

    kind: str
    start: int
    end: int
    flow: bool = False
    value: str = ""
    parts: list["Node"] = field(default_factory=list)

    def entries(self) -> list[tuple["Node", "Node"]]:
        """The first and the last node of each entry."""
        step = 2 if self.kind == "map" else 1
        return list(zip(self.parts[::step], self.parts[step - 1 :: step], strict=True))

    def get(self, key: str) -> "Node | None":
        entries = self.entries() if self.kind == "map" else []
        return next((value for name, value in entries if name.value == key), None)

    def leaves(self) -> Iterator["Node"]:
        if not self.parts:
            yield self
        for part in self.parts:
            yield from part.leaves()


class YamlText:
    """Edits wait until `commit`, which also makes earlier nodes void."""

    def __init__(self, text: str) -> None:
        self.text = text
        self._edits: list[tuple[int, int, str]] = []
        self.root = _tree(text)

    def commit(self) -> None:
        if not self._edits:
            return
        pieces, done = [], 0
        for start, end, new in sorted(self._edits, key=lambda edit: edit[:2]):
            pieces += [self.text[done:start], new]
            done = max(done, end)
        self.text, self._edits = "".join([*pieces, self.text[done:]]), []
        self.root = _tree(self.text)

    def written(self, value: Any) -> str:
        """A value on one line, as JSON if the file is."""
        if isinstance(value, dict):
            pairs = (f"{self.written(key)}: {self.written(part)}" for key, part in value.items())
            return "{" + ", ".join(pairs) + "}"
        if isinstance(value, list | tuple):
            return "[" + ", ".join(map(self.written, value)) + "]"
        if isinstance(value, float):
            whole = value.is_integer() and abs(value) < 1e15
            return str(int(value)) if whole else re.sub(r"^(-?\d)e", r"\1.0e", repr(value))
        if isinstance(value, str) and not self.root.flow and _BARE_WORD.fullmatch(value):
            return value
        return json.dumps(value, ensure_ascii=False)

    def replace(self, node: Node, value: Any) -> None:
        """Comments inside what is replaced move to the lines above."""
        leaves = list(node.leaves())
        edges = [node.start, *(at for leaf in leaves for at in (leaf.start, leaf.end)), node.end]
        gaps = (self.text[start:end] for start, end in zip(edges[::2], edges[1::2], strict=True))
        line_start = self._line_start(node.start)
        for comment in re.findall(r"#.*", "\n".join(gaps)):
            self._edits.append((line_start, line_start, f"{comment}\n"))
        lead = " " * (node.start == node.end)
        if node.parts and not node.flow and not self.text[line_start : node.start].strip():
            lead = "  " * (node.kind == "list")  # It may stand level with its key.
        self._edits.append((node.start, node.end, lead + self.written(value)))

    def put(self, block: Node, key: str, value: Any) -> None:
        if (old := block.get(key)) is not None:
            self.replace(old, value)
        else:
            self._add(block, [f"{self.written(key)}: {self.written(value)}"])

    def set(self, keys: Sequence[str], value: Any) -> None:
        """Makes the blocks on the way, where they are missing. Commits."""
        block = self.root
        while len(keys) > 1 and (inner := block.get(keys[0])) and inner.kind == "map":
            block, keys = inner, keys[1:]
        for key in reversed(keys[1:]):
            value = {key: value}
        self.put(block, keys[0], value)
        self.commit()

    def extend(self, node: Node, values: Sequence[Any]) -> None:
        """A node that is not a list becomes one."""
        lines = [self.written(value) for value in values]
        if node.kind == "list" and node.parts:
            self._add(node, lines if node.flow else [f"- {line}" for line in lines])
        elif self.root.flow:
            self._edits.append((node.start, node.end, "[\n  " + ",\n  ".join(lines) + "\n]"))
        else:
            end, start = self._line_end(node.end), len(self.text[: node.start].rstrip(" "))
            indent = " " * (self._column(self.root.start) + 2)
            self._edits.append((start, node.end, ""))
            self._edits.append((end, end, "".join(f"\n{indent}- {line}" for line in lines)))

    def _add(self, node: Node, lines: Sequence[str]) -> None:
        if not node.parts:
            self._edits.append((node.end - 1, node.end - 1, ", ".join(lines)))
        elif node.flow:
            first, last = node.entries()[-1]
            before = self.text[self._line_start(first.start) : first.start]
            gap = " " if before.strip() else f"\n{before}"
            self._edits.append((last.end, last.end, "".join(f",{gap}{line}" for line in lines)))
        else:
            end, indent = self._line_end(node.end), " " * self._column(node.start)
            self._edits.append((end, end, "".join(f"\n{indent}{line}" for line in lines)))

    def remove(self, node: Node, numbers: Collection[int]) -> None:
        """Takes entries out of a map or a list, with the comments on their own lines."""
        entries = node.entries()
        if not numbers:
            return
        if len(numbers) == len(entries):
            return self.replace(node, {} if node.kind == "map" else [])
        for number in numbers:
            start, end = entries[number][0].start, entries[number][1].end
            if node.flow:
                comma = _COMMA.match(self.text, end)
                self._edits += [(start, end, "")] + ([(*comma.span(1), "")] if comma else [])
                continue
            if node.kind == "list":
                start = self.text.rfind("-", 0, start)
            if self.text[self._line_start(start) : start].strip():  # a map's first, after a dash
                self._edits.append((start, entries[number + 1][0].start, ""))
            else:
                self._edits.append((self._line_start(start), self._line_end(end) + 1, ""))
        if node.flow and len(entries) - 1 in numbers:
            last_kept = max(set(range(len(entries))) - set(numbers))
            if comma := _COMMA.match(self.text, entries[last_kept][1].end):
                spaces = re.compile(r", *(?![ #])|,").match(self.text, comma.start(1))
                self._edits.append((*(spaces or comma).span(), ""))

    def remove_keys(self, block: Node, keys: Collection[str]) -> None:
        entries = enumerate(block.entries())
        self.remove(block, {number for number, (key, _) in entries if key.value in keys})

    def _line_start(self, at: int) -> int:
        return self.text.rfind("\n", 0, at) + 1

    def _line_end(self, at: int) -> int:
        end = self.text.find("\n", at)
        return len(self.text) if end < 0 else end

    def _column(self, at: int) -> int:
        return at - self._line_start(at)


def _tree(text: str) -> Node:
    open_nodes = [Node("list", 0, 0)]
    # Text pasted from a web page has no-break spaces, which the scenario's reader takes too.
    for event in yaml.parse(text.replace("\xa0", " "), Loader=_LOADER):
        assert event.start_mark and event.end_mark
        start, end = event.start_mark.index, event.end_mark.index
        if isinstance(event, yaml.CollectionEndEvent):
            node = open_nodes.pop()
            node.end = end if node.flow else node.parts[-1].end
        elif isinstance(event, yaml.CollectionStartEvent):
            kind = "map" if isinstance(event, yaml.MappingStartEvent) else "list"
            node = Node(kind, start, end, bool(event.flow_style))
            if event.anchor and not node.flow:  # The block itself begins on a later line.
                node.start = re.compile(r"\S+(\s|#.*)*").match(text, start).end()  # type: ignore[union-attr]
            open_nodes[-1].parts.append(node)
            open_nodes.append(node)
        elif isinstance(event, yaml.ScalarEvent):
            end = start + len(text[start:end].rstrip("\n"))
            open_nodes[-1].parts.append(Node("scalar", start, end, value=event.value))
        elif isinstance(event, yaml.AliasEvent):
            open_nodes[-1].parts.append(Node("alias", start, end))
    return open_nodes[0].parts[0]
