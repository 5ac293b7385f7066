"""summary.json. This is a stored format: add fields, and change none."""

import json

from pydantic import BaseModel, ConfigDict

from boatctl.runner.records import Outcome


class Summary(BaseModel):
    model_config = ConfigDict(frozen=True)

    name: str
    status: Outcome
    reason: str
    simulated: bool
    casts: int
    """Every row of casts.csv, failed casts included."""
    usable_casts: int
    distance_m: float
    duration_s: float
    """Launch to return."""
    survey_s: float
    """First cast to last."""
    lake_area_m2: float
    hypoxic_area_m2: float
    """Only what has been found so far, when `partial`."""
    hypoxic_area_interval_m2: tuple[float, float] | None = None
    """90 %. Left out of the file where the planner has none."""
    hypoxic_volume_m3: float | None
    """None where depths do not allow one."""
    partial: bool
    """Some of the survey was not done, so area and volume are not the whole lake's."""
    unsurveyed_area_m2: float

    def to_json(self) -> str:
        """In ASCII, so that a script reads it the same whatever its default encoding."""
        absent = set() if self.hypoxic_area_interval_m2 else {"hypoxic_area_interval_m2"}
        return json.dumps(self.model_dump(exclude=absent), indent=2) + "\n"
