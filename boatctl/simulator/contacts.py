"""Rule 3, by the simulator's truth: which of the sonde's contacts with the bed are touches, and which are strikes."""

from dataclasses import dataclass, field

FEELING_MPS = 0.13
_AMPLE_TESTS = 3
_AGREEING_M, _BORNE_OUT_M = 0.05, 0.25


@dataclass
class Contacts:
    """A touch is made slowly, and to find a depth that nothing yet vouches for."""

    _touched_m: list[float] = field(default_factory=list)

    def is_touch(
        self, depth_m: float, line_mps: float, *, sounded: bool, charted_m: float | None, misread_m: float = 0.0
    ) -> bool:
        """`sounded` is whether the sounder has the true depth. `charted_m` is given if it could vouch for that.

        `misread_m` is how far out the rig's own measure of the sonde's depth is, as when it goes by a leaning line.
        """
        if line_mps > FEELING_MPS:
            return False
        if sounded and (line_mps <= 0 or self._is_vouched_for(depth_m, charted_m)):
            return False
        if sounded and misread_m < _BORNE_OUT_M:
            self._touched_m.append(depth_m)
        return True

    def _is_vouched_for(self, depth_m: float, charted_m: float | None) -> bool:
        tests = sum(0.98 * depth_m <= touched_m < 1.25 * depth_m for touched_m in self._touched_m)
        return tests >= _AMPLE_TESTS or (charted_m is not None and abs(charted_m - depth_m) < _AGREEING_M)
