"""The boat's body: it speeds up, turns and drifts within limits, and drains a battery."""

from cmath import rect
from math import degrees, exp, pi, radians

from boatctl.config.rig import BatteryRig
from boatctl.lake import Point

_ACCELERATION_MPS2 = 1.0
_TURN_RADIUS_M = 1.4
_FASTEST_TURN_DPS = 55.0
_STANDING_TURN_DPS = 15.0
"""From the propeller's wash over the rudder. Two thrusters turn a boat as fast at rest as under way."""
_COAST_S = 5.0
"""With the motors off, ArduPilot's simulated boat runs on for 10 m from 2 m/s."""


class Hull:
    """The boat's motion and battery. Vectors are complex: east + j north."""

    def __init__(self, position: Point, heading_deg: float, battery: BatteryRig, *, twin: bool = False) -> None:
        self.twin = twin
        self.battery = battery
        self.position = position
        self.heading_deg = heading_deg % 360
        self.speed_mps = 0.0
        """Through the water. Negative astern."""
        self.velocity_mps = 0j
        """Over the ground."""
        self.current_mps: Point = (0.0, 0.0)
        self.moored = False
        """True while a person holds the boat."""
        self.fouled = False
        """Weed in the propeller: power is drawn, and nothing comes of it."""
        self.extra_w = 0.0
        self.power_w = battery.idle_w
        self.used_wh = 0.0
        self.charge_fraction = 1.0
        self.demand: tuple[float, float] | None = None
        """The speed through the water and the heading that the autopilot wants, or None with the motors off."""

    @property
    def under_power(self) -> bool:
        return self.demand is not None and self.charge_fraction > 0

    @property
    def bow(self) -> complex:
        return rect(1.0, pi / 2 - radians(self.heading_deg))

    def step(self, dt_s: float) -> None:
        before_mps = self.speed_mps
        demand = self.demand if self.charge_fraction > 0 else None
        if demand is None or self.fouled:
            self.speed_mps *= exp(-dt_s / _COAST_S)
        elif not self.moored:
            self._steer(*demand, dt_s)

        if self.moored:
            self.speed_mps, self.velocity_mps = 0.0, 0j
        else:
            self.velocity_mps = self.bow * (before_mps + self.speed_mps) / 2 + complex(*self.current_mps)
            east_m, north_m = self.position
            self.position = (east_m + self.velocity_mps.real * dt_s, north_m + self.velocity_mps.imag * dt_s)

        driven_mps = 0.0 if demand is None else demand[0] if self.fouled else self.speed_mps
        self.power_w = self.battery.power_w(driven_mps) + self.extra_w
        energy_wh = self.power_w * dt_s / 3600
        self.used_wh += energy_wh
        self.charge_fraction = max(0.0, self.charge_fraction - energy_wh / self.battery.capacity_wh)

    def _steer(self, speed_mps: float, heading_deg: float, dt_s: float) -> None:
        self.speed_mps += _clamp(speed_mps - self.speed_mps, _ACCELERATION_MPS2 * dt_s)
        if heading_deg != self.heading_deg:
            by_rudder_dps = max(_STANDING_TURN_DPS, degrees(abs(self.speed_mps) / _TURN_RADIUS_M))
            turn_dps = _FASTEST_TURN_DPS if self.twin else min(_FASTEST_TURN_DPS, by_rudder_dps)
            error_deg = (heading_deg - self.heading_deg + 180) % 360 - 180
            self.heading_deg = (self.heading_deg + _clamp(error_deg, turn_dps * dt_s)) % 360


def _clamp(value: float, limit: float) -> float:
    return limit if value > limit else -limit if value < -limit else value
