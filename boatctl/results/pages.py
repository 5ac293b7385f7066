"""What the report and the season's page share: their templates, and how they write figures and dates."""

from collections.abc import Callable
from datetime import date
from functools import cache

import jinja2

from boatctl import units


def render(template: str, **values: object) -> str:
    """Every value is escaped, so that a user's text stays text."""
    return _environment().get_template(template).render(units=units, between=between, **values)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["decimals"] = lambda value, places: "–" if value is None else f"{value:z.{places}f}"
    environment.filters["sentence"] = lambda text: text[:1].upper() + text[1:].rstrip(".") + "." if text else ""
    environment.filters["day"] = day
    return environment


def day(when: date) -> str:
    return f"{when.day} {when:%B %Y}"


def between(write: Callable[[float], str], interval: tuple[float, float] | None) -> str:
    """An interval such as "2 to 3 ha", with the unit once where it is the same at both ends."""
    if interval is None:
        return "–"
    (low, _, low_unit), (_, _, high_unit) = (write(end).partition(" ") for end in interval)
    return f"{low if low_unit == high_unit or not interval[0] else write(interval[0])} to {write(interval[1])}"
