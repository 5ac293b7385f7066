"""One row of the preflight table."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

Verdict = Literal["pass", "warn", "fail"]


@dataclass(frozen=True, slots=True)
class Check:
    name: str
    verdict: Verdict
    finding: str
    remedy: str = ""
    parameters: Mapping[str, float] = field(default_factory=dict)
    """Stored parameters that would cure it. They are set only with consent."""
    in_mission: bool = False
    """The remedy is in the mission file, which a resume does not read again."""

    @classmethod
    def setting(cls, name: str, verdict: Verdict, finding: str, **parameters: float) -> "Check":
        """A finding whose remedy is to set parameters."""
        listed = ", ".join(f"{key} to {value:g}" for key, value in parameters.items())
        return cls(name, verdict, finding, f"Set {listed} (`boatctl preflight --fix` offers to).", parameters)
