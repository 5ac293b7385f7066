"""Numbers and angles as people type them. Each parser raises ValueError with a reason fit to show."""

import re
from typing import Literal

Axis = Literal["lat", "lon"]

_PLAIN = str.maketrans("−–‐－．，\xa0\u202f\u2009", "----.,   ")
_NUMBER = re.compile(r"([+-]?[\d.,]*\d(?:[ '’]\d{3})*[\d.,]*(?:[eE][+-]?\d+)?)\s*([^\d\s.,+-][^\d]*)?")
_GROUPED = re.compile(r"[+-]?\d{1,3}([.,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_PART = r"(\d+(?:[.,]\d+)?)"
# ø and ¡ are what the degree sign of DOS and of old Macs becomes in Windows-1252.
_ANGLE = re.compile(
    rf"([NSEW])?\s*([+-])?\s*{_PART}(?:(?:\s*(?:[°º˚ø¡*:D]|DEG)\s*|\s+)"
    rf"(?:{_PART}(?:(?:\s*['′’‘´`:]\s*|\s+)(?:{_PART}\s*(?:[\"″”“]|['′’]{{2}})?)?)?)?)?\s*([NSEW])?",
    re.IGNORECASE,
)


def parse_number(text: str) -> tuple[float, str]:
    """A number and the unit typed after it, if any. A lone comma is a decimal comma."""
    match = _NUMBER.fullmatch(text.translate(_PLAIN).strip().lstrip("'")[:80])
    if match:
        digits = re.sub(r"[ '’]", "", match[1])
        if digits.count(",") + digits.count(".") > 1 and (grouped := _GROUPED.fullmatch(digits)):
            digits = digits.replace(grouped[1], "")
        try:
            return float(digits.replace(",", ".")), match[2] or ""
        except ValueError:
            pass
    raise ValueError("expected a number")


def parse_angle(text: str, axis: Axis | None = None) -> float:
    """Degrees from `-89.6965`, `89,6965 W`, `N 46 00.533` or `46°00'32"N`."""
    match = _ANGLE.fullmatch(" ".join(text.translate(_PLAIN).lstrip("'").split())[:80])
    if not match or (match[1] and match[6]):
        raise ValueError("expected degrees, such as 46.0089 or 46°00'32\"N")
    hemisphere, negative = (match[1] or match[6] or "").upper(), match[2] == "-"
    parts = [float(part.replace(",", ".")) for part in match.groups()[2:5] if part]
    if any(part % 1 for part in parts[:-1]) or any(part > 60 for part in parts[1:]):
        raise ValueError("minutes and seconds run up to 60, and only the last part may have decimals")
    if hemisphere and axis and (hemisphere in "NS") != (axis == "lat"):
        raise ValueError(f"{hemisphere} does not go with {axis}: latitude and longitude look swapped")
    if negative and hemisphere in ("N", "E"):
        raise ValueError(f"the minus sign contradicts {hemisphere}")
    degrees = sum(part / 60**index for index, part in enumerate(parts))
    return -degrees if negative or hemisphere in ("S", "W") else degrees
