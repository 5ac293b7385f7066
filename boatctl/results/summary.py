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
    hypoxic_volume_interval_m3: tuple[float, float] | None = None
    expected_zone_error: float | None = None
    """This and the volume's interval come only from a model of the lake, and are otherwise left out of the file."""
    partial: bool
    """Some of the survey was not done. Area and volume are then not the whole lake's, unless a model gave them."""
    unsurveyed_area_m2: float

    @property
    def modelled(self) -> bool:
        return self.expected_zone_error is not None

    def to_json(self) -> str:
        """In ASCII, so that a script reads it the same whatever its default encoding."""
        return json.dumps(self.model_dump(exclude_defaults=True), indent=2) + "\n"
