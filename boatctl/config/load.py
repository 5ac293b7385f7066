"""Reads mission, rig and scenario files, and reports all of a file's mistakes at once."""

import difflib
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from boatctl.config import syntax
from boatctl.config.base import Section
from boatctl.config.mission import Mission
from boatctl.config.rig import CrewRig, Rig
from boatctl.config.scenario import Scenario
from boatctl.config.schema import MODELS, Schema, alternative, alternatives, choices, describe, inlined_schema, keys
from boatctl.errors import InputError
from boatctl.files import describe_missing, read_text

Model = TypeVar("Model", bound=Section)
Key = tuple[str | int, ...]

_MOST_PROBLEMS = 30
_NULLS = ("", "~", "null", "Null", "NULL")
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_INTEGER = re.compile(r"[+-]?\d{1,18}|0x[0-9a-fA-F]{1,15}")
_FLOAT = re.compile(r"[+-]?((\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|\.?nan|\.?inf)", re.IGNORECASE)


def load_mission(path: Path, text: str | None = None, defaults: dict[str, object] | None = None) -> Mission:
    """Every path in the result is absolute, as with the other two. `text` is a draft, read as if it were the file.

    The `defaults` stand in for top-level keys that the file lacks.
    """
    return _load(Path(path), Mission, text, defaults)


def load_rig(path: Path) -> Rig:
    return _load(Path(path), Rig)


def load_crew_rig(path: Path) -> Rig:
    return _load(Path(path), CrewRig)


def load_scenario(path: Path) -> Scenario:
    return _load(Path(path), Scenario)


def _load(path: Path, model: type[Model], text: str | None = None, defaults: dict[str, object] | None = None) -> Model:
    kind = model.__name__.lower().removeprefix("crew")
    if text is None:
        text = read_text(path, syntax.MAX_BYTES, words_matter=True)
    root, problems = syntax.compose(path, text)
    if root is not None:
        _check_kind(path, root, kind)
        # A rig's key file may be absent where only dry runs are made.
        reader = _Reader(path, kind, files_must_exist=kind != "rig")
        data = reader.value(root, inlined_schema(kind), (), root.start_mark.line + 1)
        try:
            loaded = model.model_validate(defaults | data if defaults and isinstance(data, dict) else data)
        except ValidationError as error:
            reader.explain(error.errors())
        else:
            if not problems and not reader.problems:
                return loaded
        problems += reader.problems
    lines = [f"{path}:{line}: {problem}" for line, problem in sorted(set(problems))]
    if len(lines) > 1:
        more = [f"and {len(lines) - _MOST_PROBLEMS} more"] if len(lines) > _MOST_PROBLEMS else []
        lines = [f"{len(lines)} problems in the {kind} file", *lines[:_MOST_PROBLEMS], *more]
    raise InputError("\n  ".join(lines))


def _check_kind(path: Path, root: yaml.Node, kind: str) -> None:
    """One line for the wrong file altogether, in place of a complaint about each key."""
    is_mapping = isinstance(root, yaml.MappingNode)
    top = {key.value for key, _ in root.value if isinstance(key.value, str)} if is_mapping else set()
    if not is_mapping or top & {"features", "geometry", "coordinates", "geoFence"}:
        expected = f"expected keys such as {next(name for name in MODELS[kind].model_fields if name != 'name')}:"
        hint = ". To make a mission from an outline, use boatctl init" if kind == "mission" else ""
        raise InputError(f"{path}:{root.start_mark.line + 1}: this is not a {kind} file ({expected} ...){hint}")
    shared = {other: len(top & set(model.model_fields)) for other, model in MODELS.items()}
    likeliest = max(shared, key=lambda other: shared[other])
    if shared[likeliest] > shared[kind] + 1:
        raise InputError(f"{path} looks like a {likeliest} file, and a {kind} file is needed here")


class _Reader:
    """Turns nodes into values of the types that the schema asks for, so that `name: no` is a name."""

    def __init__(self, path: Path, kind: str, *, files_must_exist: bool) -> None:
        self.problems: list[tuple[int, str]] = []
        self._folder, self._kind, self._files_must_exist = path.parent, kind, files_must_exist
        self._places: dict[Key, tuple[int, yaml.Node, Schema]] = {}
        self._misspelt: set[Key] = set()

    def value(self, node: yaml.Node, schema: Schema, key: Key, line: int) -> Any:
        self._places[key] = line, node, schema
        if not node.tag.startswith("tag:yaml.org,2002:") or "python" in node.tag:
            self._complain(line, key, f"the tag {node.tag} is not allowed. Put quotes round text that starts with !")
        if len(key) > syntax.MAX_NESTING:  # only aliases can get this deep
            return self._complain(line, key[:3], f"more than the limit of {syntax.MAX_NESTING} levels of nesting")
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, alternative(schema, "object") or {}, key)
        if isinstance(node, yaml.SequenceNode):
            items = (alternative(schema, "array") or {}).get("items", {})
            return [self.value(item, items, (*key, i), item.start_mark.line + 1) for i, item in enumerate(node.value)]
        value = _scalar(node, schema)
        if isinstance(value, str) and any(option.get("format") == "path" for option in alternatives(schema)):
            return self._file(value, schema, key, line)
        if isinstance(value, str) and schema.get("format") == "directory-path":
            return self._directory(value, key, line)
        return value

    def explain(self, errors: list[ErrorDetails]) -> None:
        located = [(self._locate(error["loc"]), error) for error in errors]
        # A list that could also have been a file is not at fault for what is wrong inside it.
        parents = {key[:end] for key, _ in located for end in range(len(key))}
        parents |= {key for key, error in located if error["type"] == "missing"}
        for key, error in located:
            line, node, schema = self._places[key]
            got = repr(node.value[:60]) if isinstance(node, yaml.ScalarNode) and node.value else _sort_of(node)
            if error["type"] == "missing":
                name = error["loc"][-1]
                if (*key, name) not in self._misspelt:
                    expected = describe((alternative(schema, "object") or {})["properties"][name])
                    self._complain(line, (*key, name), f"missing. Expected {expected}")
            elif error["type"] == "value_error":
                reason = error["msg"].removeprefix("Value error, ")
                self._complain(line, key, f"{reason}; got {got}" if isinstance(node, yaml.ScalarNode) else reason)
            elif key not in parents:
                self._complain(line, key, f"expected {describe(schema)}; got {got}{_hint(node, schema)}")

    def _locate(self, location: Key) -> Key:
        """Pydantic's location, less the names that it gives to the branches of a union."""
        key: Key = ()
        for part in location:
            if (*key, part) in self._places:
                key = (*key, part)
        return key

    def _complain(self, line: int, key: Key, problem: str) -> None:
        dotted = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part[:60]}" for part in key).lstrip(".")
        self.problems.append((line, f"{dotted}: {problem}" if dotted else problem))

    def _mapping(self, node: yaml.MappingNode, schema: Schema, key: Key) -> dict[str, Any]:
        known, others = schema.get("properties"), schema.get("additionalProperties")
        values = {}
        for name, line, inner in self._entries(node, key):
            if known is None:
                values[name] = self.value(inner, others if isinstance(others, dict) else {}, (*key, name), line)
            elif name in known:
                values[name] = self.value(inner, known[name], (*key, name), line)
            else:
                self._complain(line, (*key, name), f"unknown key. {self._suggest(name, known, key)}")
        return values

    def _entries(self, node: yaml.MappingNode, key: Key) -> Iterator[tuple[str, int, yaml.Node]]:
        """A mapping's own entries, then those that it takes from others with <<."""
        first_lines: dict[str, int] = {}
        merged: list[yaml.Node] = []
        for name_node, inner in node.value:
            name, line = name_node.value, name_node.start_mark.line + 1
            if not isinstance(name, str):
                self._complain(line, key, "a key must be a plain word")
            elif name == "<<":
                merged += inner.value if isinstance(inner, yaml.SequenceNode) else [inner]
            elif name in first_lines:
                self._complain(line, (*key, name), f"duplicate key, first given on line {first_lines[name]}")
            else:
                first_lines[name] = line
                yield name, line, inner
        for other in merged:
            if not isinstance(other, yaml.MappingNode):
                self._complain(other.start_mark.line + 1, key, "<< takes only mappings")
                continue
            for name, line, inner in self._entries(other, key):
                if name not in first_lines:
                    first_lines[name] = line
                    yield name, line, inner

    def _suggest(self, name: str, known: Schema, key: Key) -> str:
        if name.isdigit():
            return "Write decimals with a point: inside braces, a comma starts a new key"
        if ":" in name:
            return "A space must follow the colon"
        homes = [dotted for dotted, _, _ in keys(inlined_schema(self._kind)) if dotted.rpartition(".")[2] == name]
        if homes:
            self._misspelt.add(tuple(homes[0].split(".")))
            return f"It belongs at {' or '.join(homes)}: check the indentation"
        if near := _near_miss(name, known):
            self._misspelt.add((*key, near))
            return f"Did you mean {near}?"
        return f"Expected one of {', '.join(known)}"

    def _spellings(self, text: str) -> list[Path]:
        # A mission written on Windows has backslashes. Unlike pathlib, os.path raises on no name.
        return [self._folder / os.path.expanduser(name) for name in (text, text.replace("\\", "/"))]  # noqa: PTH111

    def _directory(self, text: str, key: Key, line: int) -> Path:
        spellings = self._spellings(text)
        if (found := next(filter(os.path.isdir, spellings), None)) is None:
            self._complain(line, key, f"there is no folder {spellings[0]}")
        return Path(os.path.realpath(found) if found else spellings[0].absolute())

    def _file(self, text: str, schema: Schema, key: Key, line: int) -> Path:
        spellings = self._spellings(text)
        found = next(filter(_is_data_set, spellings), None)
        if found is None and self._files_must_exist:
            other_forms = f". Expected {describe(schema)}" if alternative(schema, "number") else ""
            self._complain(line, key, describe_missing(spellings[0]) + other_forms)
        return Path(os.path.realpath(found) if found else spellings[0].absolute())


def _is_data_set(path: Path) -> bool:
    """Return whether a path is a file, or a folder that a GIS treats as one: a geodatabase or an Esri grid."""
    is_geodatabase = path.suffix.lower() == ".gdb" and os.path.isdir(path)  # noqa: PTH112 (pathlib raises on a long name)
    return is_geodatabase or any(map(os.path.isfile, (path, path / "hdr.adf")))


def _scalar(node: yaml.Node, schema: Schema) -> Any:
    text: str = node.value
    types = {option.get("type") for option in alternatives(schema)}
    if getattr(node, "style", None) and not (types & {"number"} and _FLOAT.fullmatch(text)):
        return text
    if text in _NULLS and (types != {"string"} or not text):
        # A heading with nothing under it, as when its keys are commented out.
        return {} if types == {"object"} else [] if types == {"array"} else None
    if types & {"boolean", None} and text.lower() in _BOOLEANS:
        return _BOOLEANS[text.lower()]
    if types & {"number", "integer", None}:
        if _INTEGER.fullmatch(text):
            return int(text, 16 if "x" in text else 10)
        if _FLOAT.fullmatch(text := text.replace("−", "-")):
            return float(re.sub(r"\.(?=[nNiI])", "", text))
    return node.value


def _sort_of(node: yaml.Node) -> str:
    if isinstance(node, yaml.SequenceNode):
        return f"a list of {len(node.value)}"
    return "keys and values" if isinstance(node, yaml.MappingNode) else "nothing"


def _hint(node: yaml.Node, schema: Schema) -> str:
    if not isinstance(node, yaml.ScalarNode):
        return ""
    if near := _near_miss(node.value, choices(schema)):
        return f". Did you mean {near}?"
    if alternative(schema, "number", "integer"):
        if re.fullmatch(r"[+-]?\d+,\d+", node.value):
            return ". Write decimals with a point, and thousands with no comma"
        if re.fullmatch(r"[+-]?\d[\d.]* ?[a-zA-Z/%]+", node.value):
            return ". Write the number alone, in the unit that the key names"
    return ". A space must follow the colon" if re.match(r"\w+:\S", node.value) else ""


def _near_miss(word: str, known: Iterable[str]) -> str | None:
    """The known word that was probably meant: one spelt alike, or the same but for its unit or ending."""
    word, names = word.lower()[:100], list(known)
    stem = re.split(r"[_\- ]", word)[0]
    akin = [name for name in names if len(stem) > 2 and (name.startswith(stem) or word.startswith(name))]
    return next(iter(difflib.get_close_matches(word, names, n=1, cutoff=0.65) + akin), None)
