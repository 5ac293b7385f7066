"""Changes one value of a YAML text in place. Every other byte stays, comments and layout included.

A library that loads and dumps would re-indent the file, and drop the comments that follow a replaced list.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import yaml
from pydantic import JsonValue

from boatctl.authoring.template import quoted

Key = tuple[str | int, ...]

_PLAIN = re.compile(r"(?!(?i:null|true|false|yes|no|on|off)$)[A-Za-z]([\w./ -]*\w)?", re.ASCII)


@dataclass
class _Node:
    start: int
    end: int
    """Just after its last character, short of any comment."""
    is_flow: bool = False
    is_mapping: bool = False
    name: str = ""
    entries: dict[str | int, tuple[int, "_Node"]] = field(default_factory=dict)
    """Where each starts, at its key or its dash, and its value."""


def set_value(text: str, key: Key, value: JsonValue) -> str:
    """What is missing on the way is made. An index just past a list's end adds to it."""
    parent = _parse(text)
    for depth, part in enumerate(key):
        if part not in parent.entries:
            return _add(text, parent, _nested(key[depth:], value))
        start, node = parent.entries[part]
        if not node.entries or (depth == len(key) - 1 and not (node.is_mapping and isinstance(value, dict))):
            return _replace(text, parent, start, node, _nested(key[depth + 1 :], value))
        parent = node
    assert isinstance(value, dict)
    for name, inner in value.items():
        text = set_value(text, (*key, name), inner)
    return text


def remove(text: str, key: Key) -> str:
    """A key that is not there is no error."""
    parent = node = _parse(text)
    start = 0
    for part in key:
        if part not in node.entries:
            return text
        parent, (start, node) = node, node.entries[part]
    if not parent.is_flow:
        return text[: text.rfind("\n", 0, start) + 1] + text[_line_end(text, node.end) + 1 :]
    if comma := re.compile(r"\s*,[ ]*").match(text, node.end):
        return text[:start] + text[comma.end() :]
    return re.sub(r",[ ]*\Z", "", text[:start]) + text[node.end :]


def comment_above(text: str, name: str, comment: str) -> str:
    """Put a line of comment above the line on which a top-level key stands."""
    start = _parse(text).entries[name][0]
    line_start = text.rfind("\n", 0, start) + 1
    return f"{text[:line_start]}# {comment}\n{text[line_start:]}"


def _parse(text: str) -> _Node:
    # The loader forgives these two, and so must this, at the same offsets.
    events = yaml.parse(text.replace("\xa0", " ").replace("\t", " "), yaml.SafeLoader)
    return _node(text, next(event for event in events if isinstance(event, yaml.NodeEvent)), events)


def _node(text: str, event: yaml.Event, events: Iterator[yaml.Event]) -> _Node:
    start, end = _span(event)
    if not isinstance(event, yaml.CollectionStartEvent):
        return _Node(start, start + len(text[start:end].rstrip()), name=getattr(event, "value", ""))
    node = _Node(start, start, bool(event.flow_style), isinstance(event, yaml.MappingStartEvent))
    while not isinstance(event := next(events), yaml.CollectionEndEvent):
        first = value = _node(text, event, events)
        if node.is_mapping:
            value = _node(text, next(events), events)
            node.entries[first.name] = first.start, value
        else:
            dash = re.compile(r"(?:#.*|[^-])*").match(text, node.end)
            node.entries[len(node.entries)] = first.start if node.is_flow or not dash else dash.end(), value
        node.end = value.end
    node.end = _span(event)[1] if node.is_flow else node.end
    return node


def _span(event: yaml.Event) -> tuple[int, int]:
    assert event.start_mark is not None
    assert event.end_mark is not None
    return event.start_mark.index, event.end_mark.index


def _replace(text: str, parent: _Node, start: int, node: _Node, value: JsonValue) -> str:
    on_its_line = "\n" not in text[start : node.start]
    if parent.is_flow or not parent.is_mapping or (on_its_line and _is_short(value)):
        new, rest = " " * (text[node.start - 1] in ":-") + _flow(value), text[node.end :]
        if gap := re.match(r" {2,}(?=#)", rest):  # comments stay in their column
            rest = " " * max(2, gap.end() + node.end - node.start - len(new)) + rest[gap.end() :]
        return text[: node.start] + new + rest
    colon, end = text.index(":", start) + 1, _line_end(text, node.end)
    comment = text[node.end : end] if on_its_line else text[colon : _line_end(text, colon)]
    if _is_short(value):
        return f"{text[:colon]} {_flow(value)}{comment}{text[end:]}"
    return text[:colon] + comment + _indented(value, _column(text, start) + 2) + text[end:]


def _add(text: str, parent: _Node, entry: JsonValue) -> str:
    """`entry` is a mapping or a list of one."""
    start, last = list(parent.entries.values())[-1]
    if parent.is_flow:
        return f"{text[: last.end]}, {_flow(entry)[1:-1]}{text[last.end :]}"
    end, column = _line_end(text, last.end), _column(text, start)
    return text[:end] + "\n" * (column == 0 and parent.is_mapping) + _indented(entry, column) + text[end:]


def _nested(key: Key, value: JsonValue) -> JsonValue:
    for part in reversed(key):
        value = [value] if isinstance(part, int) else {part: value}
    return value


def _line_end(text: str, index: int) -> int:
    return (text + "\n").index("\n", index)


def _column(text: str, index: int) -> int:
    return index - text.rfind("\n", 0, index) - 1


def _is_short(value: JsonValue) -> bool:
    return not isinstance(value, dict | list) or not value or (isinstance(value, dict) and set(value) == {"lat", "lon"})


def _flow(value: JsonValue) -> str:
    match value:
        case dict():
            return "{" + ", ".join(f"{name}: {_flow(inner)}" for name, inner in value.items()) + "}"
        case list():
            return "[" + ", ".join(map(_flow, value)) + "]"
        case str():
            return value if _PLAIN.fullmatch(value) else quoted(value)
        case float():
            return np.format_float_positional(value, trim="-")
    return str(value)


def _indented(value: JsonValue, column: int) -> str:
    """Block style, each line after a line break."""
    indent, lines = "\n" + " " * column, []
    if isinstance(value, dict):
        for name, inner in value.items():
            lines.append(f"{name}: {_flow(inner)}" if _is_short(inner) else f"{name}:{_indented(inner, column + 2)}")
    elif isinstance(value, list):
        lines = [f"- {_flow(item) if _is_short(item) else _indented(item, column + 2).lstrip()}" for item in value]
    return "".join(indent + line for line in lines)
