"""Quantities as people read them, with no more digits than a survey supports."""

import math


def figure(value: float, digits: int = 3) -> str:
    """To so many significant digits, never with an exponent."""
    if value == 0:
        return "0"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.{max(digits - 1 - math.floor(math.log10(abs(rounded))), 0)}f}"


def area(m2: float) -> str:
    if m2 < 1e3:
        return f"{m2:.0f} m²"
    return f"{figure(m2 / 1e4)} ha" if m2 < 1e7 else f"{figure(m2 / 1e6)} km²"


def volume(m3: float) -> str:
    if m3 < 1e6:
        return f"{figure(m3, 2)} m³"
    return f"{figure(m3 / 1e6, 2)} million m³" if m3 < 1e9 else f"{figure(m3 / 1e9, 2)} km³"


def distance(m: float) -> str:
    return f"{m:.0f} m" if m < 1e3 else f"{figure(m / 1e3)} km"


def duration(s: float) -> str:
    if s < 60:
        return f"{s:.0f} s"
    hours, minutes = divmod(round(s / 60), 60)
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min"


def percent(share: float) -> str:
    """Never rounds some to none, or most to all."""
    if 0 < share < 0.005:
        return "under 1%"
    return "over 99%" if 0.995 <= share < 1 else f"{100 * share:.0f}%"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def clock(t_s: float) -> str:
    minutes, seconds = divmod(int(t_s), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"
