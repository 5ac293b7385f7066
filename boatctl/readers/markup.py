"""XML, read as a stream and within limits."""

import re
from collections.abc import Callable
from pathlib import Path
from xml.parsers import expat

from boatctl.errors import InputError

MAX_NESTING = 50
_DECLARATION = re.compile(r"\A\s*(<\?xml[^>]*>)?")
_ROOT = re.compile(r"<(?:[\w.-]+:)?([A-Za-z_][\w.-]*)")
_CHUNK = 1 << 22


def root_name(text: str) -> str:
    """Return the name of the outermost element, without its prefix."""
    match = _ROOT.search(re.sub(r"(?s)<!--.*?(-->|\Z)", "", text[:20_000]))
    return match[1] if match else ""


def without_declaration(text: str) -> str:
    """The text is decoded already, so whatever encoding it declares no longer holds."""
    return _DECLARATION.sub(lambda start: "\n" * start[0].count("\n"), text)


def walk(
    path: Path,
    text: str,
    enter: Callable[[str, dict[str, str]], None] | None = None,
    leave: Callable[[str, str], None] | None = None,
) -> None:
    """Call `enter` with each element's name and attributes, and `leave` with its name and its last text."""
    depth = 0
    content = ""

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth, content
        depth, content = depth + 1, ""
        if depth > MAX_NESTING:
            raise InputError(f"{path} is nested deeper than the limit of {MAX_NESTING} levels")
        if enter:
            enter(name, attributes)

    def end(name: str) -> None:
        nonlocal depth
        depth -= 1
        if leave:
            leave(name, content)

    def keep(data: str) -> None:
        nonlocal content
        content += data[: max(200 - len(content), 0)]

    def refuse_entity(*_: object) -> None:
        raise InputError(f"{path} declares XML entities, which maps and logs do not use")

    if re.search(r"<[^<>]{200000}", text) and text.count("=") > 1_000_000:
        raise InputError(f"{path} has a tag of over 200,000 characters")
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler, parser.EntityDeclHandler = start, end, refuse_entity
    parser.CharacterDataHandler = keep
    head = _DECLARATION.match(text)
    assert head is not None
    try:
        parser.Parse(b"\n" * head[0].count("\n"))
        for offset in range(head.end(), len(text), _CHUNK):
            parser.Parse(text[offset : offset + _CHUNK].encode())
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        raise InputError(f"{path}:{error.lineno}: not valid XML: {expat.ErrorString(error.code)}") from None
