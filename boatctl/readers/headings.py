"""What the name of a column or an attribute says that it holds, and in which unit.

Every reader goes by one rule: a value is taken only from a field that says what it is, or that the user named.
"""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Self


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


# As in depth_error, which is not a depth.
ABOUT_A_VALUE = word_set(
    "accuracy code comment comments count err error flag flags id mode note notes offset qa qc qf qualifier quality "
    "sd source status std stdev type uncertainty unit units uom valid"
)
_HARMLESS = word_set(
    "actual adj adjusted average avg cal calibrated con conc concentration corr corrected deg degrees diss "
    "dissolved field final in local mean measure measured measurement obs observed of per probe raw reading result "
    "sensor sonde val value values water"
)
_RUN_TOGETHER = re.compile(
    r"([olr]?do|oxygen|oxy)(mgl|mg|ppm|sat|pct|perc|percent|conc|obs)|(depth|dep|elev|contour)(m|ft|feet|meters|metres)"
    r"|(w?temp)(c|f)"
)

METRES_PER = {"m": 1.0, "ft": 0.3048, "cm": 0.01, "mm": 0.001, "dm": 0.1, "fathoms": 1.8288, "in": 0.0254}
_LENGTHS = {
    **dict.fromkeys(["m", "meter", "meters", "metre", "metres", "metros", "metri", "mtr", "mtrs"], "m"),
    **dict.fromkeys(["ft", "feet", "foot", "ftus", "pieds"], "ft"),
    **dict.fromkeys(["cm", "centimeters", "centimetres"], "cm"),
    **dict.fromkeys(["mm", "millimeters", "millimetres"], "mm"),
    **dict.fromkeys(["fathom", "fathoms", "fm", "fath"], "fathoms"),
    **dict.fromkeys(["inch", "inches"], "in"),
    **dict.fromkeys(["dbar", "db", "decibar", "decibars"], "dbar"),
    **{unit: unit for unit in ("dm", "km", "yd", "psi", "bar", "kpa", "mbar")},
}
_OXYGEN_UNITS = {
    "mg/L": r"mg (o 2 )?(per )?(l|liter|litre|dm 3)|mgl|ppm|g m 3|milligrams per lit(er|re)",
    "µmol/L": r"([μu]|micro) ?mol(es)? (per )?l|[μu] ?m|mmol m 3",
    "µmol/kg": r"([μu]|micro) ?mol(es)? (per )?kg",
    "mL/L": r"m ?l (per )?l|mll",
    "µg/L": r"[μu]g (per )?l|ppb",
    "mmol/L": r"mmol (per )?l",
    "%": r"%|sat|satur|saturatn|saturation|pct|perc|percent|percentage|pcnt|pcntsat|pctsat|persat|sattigung",
}


@lru_cache(maxsize=20_000)
def words(name: str) -> tuple[str, ...]:
    """Split a name into its words: `Depth (m)`, `DEPTH_M`, `depthM` and `DEPTHM` all give ("depth", "m")."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name[:300]) if not unicodedata.combining(c))
    found: list[str] = []
    for word in re.findall(r"[^\W\d_]+|\d+|%", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold()):
        match = _RUN_TOGETHER.fullmatch(word)
        found += filter(None, match.groups()) if match else [word]
    return tuple(found)


def length_units(text: str) -> list[str]:
    """Return the units of length, or of pressure, that a name or a cell gives."""
    marks = {"'": "ft", "′": "ft", "’": "ft", "in": "in", "f": "ft", "F": "ft"}
    bracketed = re.search(r"[(\[]\s*(\S{1,2})\s*[)\]]", text)
    if mark := marks.get(bracketed[1] if bracketed else text.strip()):
        return [mark]
    return list(dict.fromkeys(_LENGTHS[word] for word in words(text) if word in _LENGTHS))


def oxygen_units(text: str) -> list[str]:
    spaced = " ".join(words(text))
    return [unit for unit, pattern in _OXYGEN_UNITS.items() if re.search(rf"(?<!\S)({pattern})(?!\S)", spaced)]


def temperature_units(text: str) -> list[str]:
    names = {"°C": "c degc oc celsius centigrade", "°F": "f degf fahrenheit", "K": "k kelvin"}
    return [unit for unit, spellings in names.items() if not set(spellings.split()).isdisjoint(words(text))]


@dataclass(frozen=True)
class Heading:
    """The names that one kind of column goes by."""

    synonyms: tuple[str, ...]
    """The best first."""
    unless: frozenset[str] = frozenset()
    """Words that make it a column of something else."""
    shown: str = field(default="", kw_only=True)
    """What a message suggests calling it, if not its first two synonyms."""

    def find(self, names: Sequence[str]) -> list[int]:
        """Return the names that fit best. A synonym beats a name that only starts with one, as `Lat (°N)` does."""
        ranks = {index: rank for index, name in enumerate(names) if (rank := _cached_rank(self, name)) is not None}
        best = min(ranks.values(), default=None)
        return [index for index, rank in ranks.items() if rank == best]

    def find_all(self, names: Sequence[str]) -> list[int]:
        return [index for index, name in enumerate(names) if _cached_rank(self, name) is not None]

    def rank(self, name: str) -> tuple[int, ...] | None:
        """Return how well a name fits, the least being the best, or None if it does not."""
        fits = [
            (bool(after), order)
            for order, synonym in enumerate(self.synonyms)
            for before, after in _around(name, synonym)
            if not before and ABOUT_A_VALUE.isdisjoint(after) and self.unless.isdisjoint(after)
        ]
        return min(fits, default=None)


@dataclass(frozen=True)
class LabelHeading(Heading):
    """A column of names or numbers, such as `Station`, `Station ID` or `Station no.`, but not `Station depth`."""

    def rank(self, name: str) -> tuple[int, ...] | None:
        endings = ("", "id", "identifier", "code", "no", "nr", "num", "number", "name", "label")
        joined = "".join(words(name))
        fits = [
            (order, endings.index(joined[len(stem) :]))
            for order, stem in enumerate("".join(words(synonym)) for synonym in self.synonyms)
            if joined.startswith(stem) and joined[len(stem) :] in endings
        ]
        return min(fits, default=None)


@dataclass(frozen=True)
class QuantityHeading(Heading):
    """A column of measurements. A name with words that we do not know counts only if it gives a fitting unit too."""

    units: Callable[[str], list[str]] = length_units
    preferred: tuple[str, ...] = ("m", "ft")
    """Of two columns that differ only in unit, the one whose unit comes first here is taken."""
    fallbacks: tuple[tuple[str, ...], ...] = ()
    """Synonyms that count only where no column has a better one. Within a group, all are as good as each other."""
    rival: Heading | None = None
    """A name that fits this other heading is not ours, though it has our synonym in it."""

    def rank(self, name: str) -> tuple[int, ...] | None:
        units = self.units(name)
        if "%" in units and len(units) > 1:  # what the water could hold, as in "Oxygen saturation (mg/L)"
            return None
        if self.rival and self.rival.rank(name) is not None:
            return None
        by_unit = self.preferred.index(units[0]) if units and units[0] in self.preferred else len(self.preferred)
        fits = []
        for tier, synonyms in enumerate((self.synonyms, *self.fallbacks)):
            for synonym in synonyms:
                for before, after in _around(name, synonym):
                    rest = [word for word in before + after if not word.isdigit()]
                    others = [word for word in rest if word not in _UNIT_WORDS and not self.units(word)]
                    is_strange = not _HARMLESS.issuperset(others)
                    if not (ABOUT_A_VALUE.isdisjoint(rest) and self.unless.isdisjoint(rest)):
                        continue
                    if not is_strange or (units and len(synonym) > 1 and synonym not in ("o2", "°C", "°F")):
                        fits.append((units == ["%"], tier, is_strange, not units, by_unit, bool(others)))
        return min(fits, default=None)


_UNIT_WORDS = word_set("mg l ml g m u μ kg ug μg umol μmol mmol mol liter litre milligrams f")


@lru_cache(maxsize=100_000)
def _cached_rank(heading: Heading, name: str) -> tuple[int, ...] | None:
    return heading.rank(name) if any(map(str.isalpha, name[:300])) else None


def _around(name: str, synonym: str) -> list[tuple[tuple[str, ...], tuple[str, ...]]]:
    """Return the words before and after each place where a name spells a synonym, however either is spaced."""
    split, wanted = words(name), "".join(words(synonym))
    if not wanted or wanted not in "".join(split):
        return []
    if len(wanted) == 1 and not name.lstrip("°º([ ").casefold().startswith(wanted):
        return []  # one letter turns up by chance, as in a name that was saved in another code page
    return [
        (split[:start], split[end:])
        for start in range(len(split))
        for end in range(start + 1, min(start + 8, len(split)) + 1)
        if "".join(split[start:end]) == wanted
    ]


def best_matches(names: Sequence[str], synonyms: Sequence[str]) -> list[int]:
    """Return the names that best fit any of these synonyms."""
    return Heading(tuple(synonyms)).find(names)


def find_named(names: Sequence[str], named: str) -> list[int]:
    """Return the names that a user's spelling fits: exactly, else but for case and spacing, else by its start."""
    return (
        [index for index, name in enumerate(names) if name == named]
        or [index for index, name in enumerate(names) if words(name) and words(name) == words(named)]
        or best_matches(names, [named])
    )


@dataclass(frozen=True)
class Wanted:
    """The columns that a reader looks for, by their role."""

    headings: Mapping[str, Heading]
    named: Mapping[str, str] = field(default_factory=dict)
    """For some roles, the column that the user named, or its number from 1."""
    key: str = ""
    """The key or option that names a column, with {} for the role."""

    def find(self, role: str, names: Sequence[str]) -> list[int]:
        return find_named(names, self.named[role]) if role in self.named else self.headings[role].find(names)

    def advice(self, role: str) -> str:
        return f"Name the right one with {self.key.format(role)}" if self.key else "Rename the right one"

    def besides(self, **headings: Heading) -> Self:
        return replace(self, headings={**self.headings, **headings})
