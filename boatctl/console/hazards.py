"""What is wrong with the boat now, by its latest status. Unlike an alarm, a hazard is shown for as long as it lasts."""

from typing import Literal

from pydantic import BaseModel

from boatctl import units
from boatctl.journal import records
from boatctl.runner.guard import LINK_FRESH_S


class Hazard(BaseModel):
    kind: Literal["drifting", "link", "gps"]
    text: str


def link_lost(status: records.Status) -> bool:
    return status.link_age_s is not None and status.link_age_s > LINK_FRESH_S


def hazards(status: records.Status | None, *, ended: bool) -> list[Hazard]:
    """The worst comes first. A position that is old only because the link is down is not blamed on the GPS."""
    if status is None:
        return []
    found = []
    if status.drifting:
        lead = (
            "The boat was drifting when it was last heard." if ended or link_lost(status) else "The boat is drifting."
        )
        found.append(Hazard(kind="drifting", text=f"{lead} {status.drift_cause or 'Its motors are off.'}"))
    if ended:
        return found
    if link_lost(status):
        silence = units.duration(status.link_age_s or 0)
        found.append(
            Hazard(kind="link", text=f"No link to the boat for {silence}. It is drawn where it was last heard.")
        )
    elif status.phase != "preflight" and status.gps_fix in ("none", "2D"):
        found.append(Hazard(kind="gps", text="The boat's GPS has no fix. The link to the boat is good."))
    return found
