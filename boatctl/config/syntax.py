"""YAML text to a tree of nodes that know their lines, within limits that keep a hostile file cheap."""

import re
from pathlib import Path

import yaml

from boatctl.errors import InputError

MAX_BYTES = 10_000_000
MAX_VALUES = 1_000_000
MAX_NESTING = 20
MAX_ALIASES = 200

_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_INDENT_WITH_TAB = re.compile(r"^[ ]*\t[ \t]*(?=[^\s#])", re.MULTILINE)


def compose(path: Path, text: str) -> tuple[yaml.Node | None, list[tuple[int, str]]]:
    """The tree, if the text can be parsed, and the problems found, each with its line."""
    text = re.sub(r"^[ \t]+(?=#|$)|[ \t]+$", "", text.replace("\xa0", " "), flags=re.MULTILINE)
    lines = text.split("\n")
    tabbed = [number for number, line in enumerate(lines, 1) if _INDENT_WITH_TAB.match(line)]
    problems = [(number, "a tab in the indentation. YAML needs spaces") for number in tabbed]
    # Carry on as if they were spaces, so that the other mistakes show at the same time.
    text = _INDENT_WITH_TAB.sub(lambda indent: indent[0].replace("\t", "  "), text)
    try:
        _check_limits(path, text)
        node: yaml.Node | None = yaml.compose(text, _Loader)
    except yaml.MarkedYAMLError as error:
        return None, problems or [_explain(error, lines)]
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, max(text.find(chr(error.character)), 0)) + 1
        return None, [*problems, (line, f"a control character (U+{error.character:04X}) is not allowed")]
    return node, problems or ([] if node else [(1, "the file holds only comments")])


def _check_limits(path: Path, text: str) -> None:
    """Counts values as they will be once aliases are expanded, without expanding them."""
    values = aliases = 0
    sizes: dict[str | None, int] = {}
    opened: list[tuple[str | None, int]] = []
    for event in yaml.parse(text, _Loader):
        fault = ""
        if isinstance(event, yaml.AliasEvent):
            aliases += 1
            values += sizes.get(event.anchor, 1)
            if any(anchor == event.anchor for anchor, _ in opened):
                fault = f"the alias *{event.anchor} contains itself"
        elif isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, values))
            values += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = values - before
        else:
            values += 1
        for count, limit, what in (
            (len(opened), MAX_NESTING, "levels of nesting"),
            (aliases, MAX_ALIASES, "aliases"),
            (values, MAX_VALUES, "values, counting what aliases repeat"),
        ):
            if count > limit:
                fault = f"more than the limit of {limit:,} {what}"
        if fault:
            raise InputError(f"{path}:{event.start_mark.line + 1 if event.start_mark else 1}: {fault}")


def _explain(error: yaml.MarkedYAMLError, lines: list[str]) -> tuple[int, str]:
    said = " ".join(filter(None, (error.context, error.problem)))
    unfinished = any(word in said for word in ("flow", "quoted", "simple key"))
    mark = error.context_mark if unfinished and error.context_mark else error.problem_mark
    index = min(mark.line if mark else 0, len(lines) - 1)
    for near in (index, max(index - 1, 0)):
        if cramped := re.match(r"\s*(\w+):[^\s:]", lines[near]):
            return near + 1, f"{cramped[1]}: a space must follow the colon"
    hints = {
        "nesting depth": f"The limit is {MAX_NESTING} levels",
        "single document": "Remove the second ---",
        "escape": "In double quotes a backslash is special: write paths with / or in single quotes",
        "hexdecimal": "In double quotes a backslash is special: write paths with / or in single quotes",
        "quoted": "A quotation mark is left open",
        "flow": "A bracket is left open, or a comma is missing",
        "simple key": "Expected key: value",
        "mapping values": "Check the indentation, and put quotes round text that contains a colon",
    }
    hint = next((hint for word, hint in hints.items() if word in said), "Check the indentation and the quotes")
    return index + 1, f"not valid YAML ({said}). {hint}"
