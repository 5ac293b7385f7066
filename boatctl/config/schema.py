"""The JSON Schema of each kind of file, and what it allows in words. Errors and the reference page both use these."""

import json
from collections.abc import Iterator
from functools import cache
from typing import Any

from boatctl.config.base import Section
from boatctl.config.mission import Mission
from boatctl.config.rig import Rig
from boatctl.config.scenario import Scenario

Schema = dict[str, Any]
MODELS: dict[str, type[Section]] = {"mission": Mission, "rig": Rig, "scenario": Scenario}
_FORMATS = {
    "path": "a file",
    "directory-path": "a folder",
    "angle": "degrees such as 46°00'32\"N",
    "date": "a date such as 2026-07-14",
    "date-time": "a date and time such as 2026-07-14T09:00-05:00",
}


def json_schema(kind: str) -> Schema:
    """For editors."""
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **MODELS[kind].model_json_schema()}


@cache
def inlined_schema(kind: str) -> Schema:
    """The schema with every reference replaced by what it refers to."""
    schema = MODELS[kind].model_json_schema()
    definitions = schema.pop("$defs", {})

    def inline(part: Any) -> Any:
        if isinstance(part, list):
            return [inline(item) for item in part]
        if not isinstance(part, dict):
            return part
        referred = definitions[part["$ref"].rpartition("/")[2]] if "$ref" in part else {}
        return {key: inline(value) for key, value in (referred | part).items() if key != "$ref"}

    return dict(inline(schema))


def alternatives(schema: Schema) -> list[Schema]:
    return [leaf for option in schema["anyOf"] for leaf in alternatives(option)] if "anyOf" in schema else [schema]


def alternative(schema: Schema, *types: str) -> Schema | None:
    """The first alternative that is of one of these JSON types."""
    return next((option for option in alternatives(schema) if option.get("type") in types), None)


def choices(schema: Schema) -> list[str]:
    """The fixed words that a value may be."""
    options = alternatives(schema)
    return [str(word) for o in options for word in o.get("enum", [o["const"]] if "const" in o else [])]


def keys(schema: Schema, prefix: str = "") -> Iterator[tuple[str, Schema, bool]]:
    """Every dotted key with its schema and whether it is required. Positions count as single values."""
    for name, inner in schema.get("properties", {}).items():
        yield prefix + name, inner, name in schema.get("required", ())
        listed = alternative(inner, "array")
        section = alternative(listed.get("items", {}) if listed else inner, "object")
        if section and section.get("title") != "Coordinate":
            yield from keys(section, f"{prefix}{name}{'[]' if listed else ''}.")


def describe(schema: Schema) -> str:
    """What a value may be, such as "a number from 2 to 1000, or auto"."""
    return ", or ".join(_describe_one(option) for option in alternatives(schema) if option.get("type") != "null")


def _describe_one(schema: Schema) -> str:
    if allowed := choices(schema):
        return allowed[0] if len(allowed) == 1 else "one of " + ", ".join(allowed)
    match schema.get("type"):
        case "number" | "integer" as kind:
            return ("a number" if kind == "number" else "a whole number") + _describe_range(schema)
        case "boolean":
            return "true or false"
        case "string":
            text = f"text of up to {schema['maxLength']} characters" if "maxLength" in schema else "text"
            return _FORMATS.get(schema.get("format", ""), text)
        case "array":
            low, high = schema.get("minItems"), schema.get("maxItems")
            count = (
                (f" of {low} to {high}" if low else f" of up to {high}") if high else f" of {low} or more" * bool(low)
            )
            return f"a list{count} (each {describe(schema.get('items', {}))})"
        case "object":
            return "{" + ", ".join(schema["properties"]) + "}" if "properties" in schema else "names with values"
    return "anything"


def _describe_range(schema: Schema) -> str:
    if "minimum" in schema and "maximum" in schema:
        return f" from {schema['minimum']:.10g} to {schema['maximum']:.10g}"
    phrases = {"exclusiveMinimum": "above", "minimum": "at least", "exclusiveMaximum": "below", "maximum": "at most"}
    return " and".join(f" {phrase} {schema[key]:.10g}" for key, phrase in phrases.items() if key in schema)


_INTRODUCTION = """\
# Reference

Every key of the three kinds of file. Paths are relative to the file that gives them, and `[]` marks the keys of each
item in a list. A position is `{lat, lon}` in WGS84 degrees: `46.0089` or `46°00'32"N`.

This page is generated: `boatctl schema --markdown -o docs/reference.md`. A test fails when it is out of date.
"""


def reference_page(kinds: list[str] | None = None) -> str:
    parts = [_INTRODUCTION]
    for kind in kinds or MODELS:
        rows = [_row(key, schema, required) for key, schema, required in keys(inlined_schema(kind))]
        table = ["| Key | Value | Default | Meaning |", "| --- | --- | --- | --- |", *rows]
        parts.append("\n".join([f"## {kind.capitalize()}", "", *table, ""]))
    return "\n".join(parts)


def _row(key: str, schema: Schema, required: bool) -> str:
    listed = alternative(schema, "array")
    inner = alternative(listed.get("items", {}) if listed else schema, "object") or {}
    is_section = "properties" in inner and inner["title"] != "Coordinate"
    meaning = " ".join(str(schema.get("description", inner.get("description", ""))).split())
    default = schema.get("default")
    shown = "" if is_section or default in (None, [], {}) else f"`{json.dumps(default).strip(chr(34))}`"
    cells = [
        f"**`{key}`**" if is_section else f"`{key}`",
        ("a list of sections" if listed else "a section") if is_section else describe(schema),
        "required" if required else shown,
        meaning,
    ]
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"
