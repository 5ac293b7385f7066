"""The page that lists every key, made from the schemas so that it cannot drift from them."""

import json

from boatctl.config.schema import MODELS, Schema, alternative, describe, inlined_schema, keys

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
