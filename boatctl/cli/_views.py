"""How `init`, `check`, `plan` and `map` tell what they understood."""

from collections.abc import Sequence

from boatctl.lake import Site


def print_findings(site: Site, notes: Sequence[str], warnings: Sequence[str] = (), *facts: str) -> None:
    """The first line lets a user tell that it is the right lake."""
    water = site.lake.water
    where = site.lake.frame.to_geo((water.centroid.x, water.centroid.y))
    islands = {0: "no islands", 1: "1 island"}.get(len(water.interiors), f"{len(water.interiors)} islands")
    lines = [f"{site.mission.name}: {water.area / 1e4:,.2f} ha at {where}, {islands}.", *facts]
    print_lines(lines + [f"Note: {note}" for note in notes] + [f"Warning: {warning}" for warning in warnings])


def print_lines(lines: Sequence[str]) -> None:
    for line in filter(None, lines):
        print("".join(c if c.isprintable() else " " for c in line))  # a name must not drive the terminal
