"""The surveys among a set of casts. A map is of one survey, so casts of different ones are never pooled unasked."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from boatctl import units
from boatctl.errors import InputError
from boatctl.readers.casts import MeasuredCast

LONGEST_PAUSE = dt.timedelta(days=3)
LONGEST_SURVEY = dt.timedelta(days=14)
_MOST_LISTED = 40


@dataclass(frozen=True, eq=False)
class MeasuredSurvey:
    name: str
    """As the file gives it, or else its first date."""
    casts: list[MeasuredCast]

    @property
    def dates(self) -> list[dt.date]:
        return sorted({cast.date for cast in self.casts if cast.date})

    def __str__(self) -> str:
        days = " to ".join(dict.fromkeys(map(str, self.dates[:1] + self.dates[-1:])))
        return f"{self.name}: {units.count(len(self.casts), 'cast')}" + (f", {days}" if days not in self.name else "")


def find_surveys(casts: Sequence[MeasuredCast]) -> list[MeasuredSurvey]:
    """Go by a column of surveys. Failing that, days are one survey until there is a pause or the stations repeat."""
    named: dict[str, list[MeasuredCast]] = defaultdict(list)
    by_date: dict[dt.date, list[MeasuredCast]] = defaultdict(list)
    for cast in casts:
        (by_date[cast.date] if cast.date and not cast.survey else named[cast.survey or "undated"]).append(cast)
    first = last = dt.date.min
    visited: set[object] = set()
    for date, of_day in sorted(by_date.items()):
        places = {_place(cast) for cast in of_day}
        if date - last > LONGEST_PAUSE or date - first >= LONGEST_SURVEY or len(places & visited) >= len(places) / 2:
            first, visited = date, set()
        named[str(first)] += of_day
        last = date
        visited |= places
    surveys = [MeasuredSurvey(name, of_survey) for name, of_survey in named.items()]
    return sorted(surveys, key=lambda survey: survey.dates[:1])


def _place(cast: MeasuredCast) -> object:
    return cast.station.casefold() or tuple(round(degrees, 3) for degrees in cast.position or ())


def choose_survey(surveys: Sequence[MeasuredSurvey], wanted: str | None) -> MeasuredSurvey:
    """Return the only survey, or the one with this name or date, or all casts within `FIRST..LAST`."""
    if wanted is None:
        if len(surveys) == 1:
            return surveys[0]
        raise InputError(f"These casts are of {len(surveys):,} surveys, and a map is of one. {_offer(surveys)}")
    text = " ".join(wanted.split()).casefold()
    found = [survey for survey in surveys if survey.name.casefold() == text]
    if not found and ".." in text:
        return _within(surveys, text)
    found = found or [survey for survey in surveys if any(str(date).startswith(text) for date in survey.dates)]
    if len(found) != 1:
        problem = f"{len(found):,} surveys fit" if found else "There is no survey"
        raise InputError(f"{problem} {wanted!r}. {_offer(found or surveys)}")
    return found[0]


def _within(surveys: Sequence[MeasuredSurvey], text: str) -> MeasuredSurvey:
    try:
        first, last = (dt.date.fromisoformat(end.strip()) for end in text.split(".."))
    except ValueError:
        raise InputError(f"--survey {text}: a range of dates is written as 2026-07-13..2026-07-20") from None
    casts = [cast for survey in surveys for cast in survey.casts if cast.date and first <= cast.date <= last]
    if not casts:
        raise InputError(f"No cast is from {first} to {last}. {_offer(surveys)}")
    return MeasuredSurvey(f"{first}..{last}", casts)


def _offer(surveys: Sequence[MeasuredSurvey]) -> str:
    lines = ["Choose one with --survey NAME, or map each in a folder of its own with --each:"]
    lines += [f"  {survey}" for survey in surveys[:_MOST_LISTED]]
    if len(surveys) > _MOST_LISTED:
        lines.append(f"  and {len(surveys) - _MOST_LISTED:,} more, up to {surveys[-1]}")
    return "\n".join(lines)
