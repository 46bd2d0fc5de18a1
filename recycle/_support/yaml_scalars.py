"""Checks a YAML file before it is read: its size, and values that YAML 1.1 reads otherwise than people do."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import yaml

from recycle.errors import InputError

_OCTAL = re.compile(r"[-+]?0[0-7_]+")
_BASE_60 = re.compile(r"[-+]?\d[\d_]*(:[0-5]?\d)+(\.[\d_]*)?")
_THOUSANDS = re.compile(r"[-+]?\d{1,3}(_\d{3})+(\.\d*)?")
TRUTH_WORDS = ("yes", "no", "on", "off")
DEEPEST = 32
"""Levels of lists and mappings. OmegaConf takes about ten calls for each."""
MOST_FROM_ALIASES = 10_000
"""The values that aliases may add. A few lines of them can stand for billions."""


@dataclass(frozen=True)
class Scalar:
    """A value that stands without quotes."""

    key: str
    """Dotted. The items of a list have the list's key."""
    line: int
    typed: str
    value: Any
    """What YAML makes of it."""

    @property
    def is_another_number(self) -> bool:
        """As 010 is 8, and 1:30 is 90."""
        if isinstance(self.value, str):
            return False
        if _OCTAL.fullmatch(self.typed):
            return self.value != int(self.typed.replace("_", ""))
        return bool(_BASE_60.fullmatch(self.typed))

    @property
    def may_be_text(self) -> bool:
        """As 007 and 2024_01 may be names, and NO a country."""
        if isinstance(self.value, bool):
            return self.typed.lower() in TRUTH_WORDS
        has_odd_underscores = "_" in self.typed and not _THOUSANDS.fullmatch(self.typed)
        return isinstance(self.value, int | float) and bool(
            has_odd_underscores or _OCTAL.fullmatch(self.typed)
        )

    def explanation(self, file: object) -> str:
        if isinstance(self.value, bool):
            reading, remedy = str(self.value).lower(), "true or false"
        else:
            reading, remedy = self.value, "a plain decimal number"
        return (
            f"{file}, line {self.line}: YAML reads {self.key}: {self.typed} as {reading}. "
            f"Write {remedy}; if it is text, put it in quotes"
        )


@dataclass
class _Extent:
    """Of a node, with its aliases written out."""

    values: int = 1
    levels: int = 0


def check_size(text: str | bytes, file: object) -> None:
    """Refuse a document that is too deep or too large to be read. It goes by events, and builds nothing."""
    anchored: dict[str | None, _Extent] = {}
    open_nodes: list[tuple[str | None, _Extent]] = [(None, _Extent())]
    added = 0
    for event in yaml.parse(text, yaml.SafeLoader):
        where = f"{file}, line {event.start_mark.line + 1}"
        ended = None
        if isinstance(event, yaml.CollectionStartEvent):
            open_nodes.append((event.anchor, _Extent(levels=1)))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, ended = open_nodes.pop()
            anchored[anchor] = ended
        elif isinstance(event, yaml.ScalarEvent):
            ended = anchored[event.anchor] = _Extent()
        elif isinstance(event, yaml.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in open_nodes):
                raise InputError(f"{where}: the alias *{event.anchor} stands within the value that it names")
            ended = anchored.get(event.anchor, _Extent())
            added += ended.values
        if added > MOST_FROM_ALIASES:
            raise InputError(
                f"{where}: its aliases stand for more than the limit of {MOST_FROM_ALIASES:,} values"
            )
        if len(open_nodes) - 1 + (ended.levels if ended else 0) > DEEPEST:
            raise InputError(f"{where}: it is nested more deeply than the limit of {DEEPEST} levels")
        if ended:
            _, parent = open_nodes[-1]
            parent.values += ended.values
            parent.levels = max(parent.levels, ended.levels + 1)


def plain_scalars(text: str | bytes, file: object) -> list[Scalar]:
    """Those of a YAML document, its keys included. A key that is given twice is refused."""
    check_size(text, file)
    loader = yaml.SafeLoader(text)
    seen: set[int] = set()

    def walk(node: yaml.Node | None, key: str) -> Iterator[Scalar]:
        # An alias repeats a node.
        if node is None or id(node) in seen:
            return
        seen.add(id(node))
        if isinstance(node, yaml.MappingNode):
            names = set()
            for name, value in node.value:
                dotted = f"{key}.{name.value}" if key else str(name.value)
                if dotted in names and name.value != "<<":
                    raise InputError(f"{file}, line {name.start_mark.line + 1}: {dotted} is given twice")
                names.add(dotted)
                yield from walk(name, key or "the key")
                yield from walk(value, dotted)
        elif isinstance(node, yaml.SequenceNode):
            for item in node.value:
                yield from walk(item, key)
        elif isinstance(node, yaml.ScalarNode) and node.style is None:
            is_converted = node.tag.endswith((":int", ":float", ":bool"))
            value = loader.construct_object(node) if is_converted else node.value
            yield Scalar(key, node.start_mark.line + 1, node.value, value)

    return list(walk(loader.get_single_node(), ""))
