"""The questions that a run puts to its operator. A reply is text, whether it is typed or comes from the page."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Question:
    text: str
    kind: Literal["yes_no", "percent"] = "yes_no"

    def fault_in(self, reply: str) -> str | None:
        """Why this is no reply to the question. An empty reply declines it."""
        if self.kind == "percent" and reply.strip() and fraction(reply) is None:
            return "Give the charge in percent, as a number from 0 to 100."
        return None


def agrees(reply: str) -> bool:
    return reply.strip().lower() in ("y", "yes")


def fraction(reply: str) -> float | None:
    """A percentage such as `85` or `85 %` as a share of 1, or None if it is not one."""
    try:
        percent = float(reply.strip().removesuffix("%").replace(",", "."))
    except ValueError:
        return None
    return percent / 100 if 0 <= percent <= 100 else None
