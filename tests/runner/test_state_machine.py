"""Random orders and faults, thrown at the real survey loop on the ideal vessel."""

import random
from itertools import pairwise
from typing import get_args

import numpy as np
import pytest

from boatctl.config.scenario import Scenario
from boatctl.devices.clock import VirtualClock
from boatctl.errors import DeviceError, NoRouteError
from boatctl.journal import records
from boatctl.journal.file import MemoryJournal
from boatctl.journal.state import RunState
from boatctl.planning.select import make_planner
from boatctl.runner.faults import OverriddenError, StationError, StuckError, TurnHomeError
from boatctl.runner.recorder import Recorder
from boatctl.runner.session import start_record
from boatctl.runner.state_machine import OrderRequest, Orders
from boatctl.simulator.ideal import IdealRig, IdealVessel
from boatctl.simulator.truth import simulated_lake
from sim.benchmarks.campaign.cases import pond_run

FAULTS = [StationError] * 6 + [OverriddenError] * 4 + [NoRouteError, TurnHomeError, StuckError, DeviceError, KeyError]
ORDERS = [*get_args(records.OrderName), *["pause", "continue", "continue", "skip", "cast_here", "cast_at"] * 5]
# From the manual's table, and not from the code's: what may come before each state.
BEFORE = {
    "planning": {"starting", "transit", "casting", "paused", "overridden", "returning"},
    "transit": {"planning", "casting", "paused", "returning"},
    "casting": {"planning", "transit", "paused", "returning"},
    "paused": {"planning", "transit", "casting", "returning"},
    "overridden": {"planning", "transit", "casting", "paused", "returning"},
    "returning": {"planning", "transit", "casting", "paused", "overridden"},
}


class FaultyVessel(IdealVessel):
    """Fails now and then: under way, at rest, before a cast or after it, and on being taken back."""

    def __init__(self, rng, *arguments):
        super().__init__(*arguments)
        self.rng = rng

    def maybe_fail(self, chance):
        if self.rng.random() < chance:
            raise self.rng.choice(FAULTS)("An injected fault.")

    def sail(self, destination, label, checkpoint, **options):
        super().sail(destination, label, lambda: (self.maybe_fail(0.01), checkpoint()), **options)

    def cast(self, station, checkpoint, **options):
        for self.phase in ("holding", "lowering"):
            self._clock.sleep(5)
            checkpoint()
            self.maybe_fail(0.05)
        cast = super().cast(station, checkpoint, **options)
        self.maybe_fail(0.05)
        return cast

    def idle(self):
        super().idle()
        self.maybe_fail(0.005)

    def regain(self):
        if self.rng.random() < 0.3:
            raise DeviceError("The autopilot refused.")


@pytest.mark.parametrize("seed", range(60))
def test_no_change_of_state_is_illegal_and_no_order_is_lost(seed):
    rng, run, clock, journal = random.Random(seed), pond_run(), VirtualClock(), MemoryJournal()
    planner, orders, answers = make_planner(run.site), Orders(attended=True), []
    start = start_record(run.site, run.rig, planner, clock, seed=0, simulated=True)
    recorder = Recorder(journal, RunState(start, run.site), clock)
    middle = run.site.reachable.centroid.coords[0]

    def give_orders():
        while rng.random() < 0.25:  # sometimes several at once
            name, (x, y) = rng.choice(ORDERS), np.add(middle, [rng.uniform(-40, 40), rng.uniform(-40, 40)])
            corners = {"cast_at": [(x, y)], "no_go": [(x, y), (x + 5, y), (x, y + 5)]}.get(name, [])
            answers.append(orders.submit(OrderRequest(name, tuple(run.site.lake.frame.to_geo(c) for c in corners))))

    clock.every(3.0, give_orders)
    lake = simulated_lake(run.site, Scenario(), 0)
    _, reason = FaultyVessel(rng, IdealRig(), lake, recorder, clock).survey(planner, orders)
    orders.close()

    assert "error of its own" not in reason or "An injected fault" in reason
    states = ["starting", *(record.state for record in journal if record.type == "transition")]
    assert all(before in BEFORE[after] for before, after in pairwise(states))
    given = [record for record in journal if record.type == "order"]
    told = [answer.result(0) for answer in answers]
    assert told == [order.refusal for order in given] + ["The run has ended."] * (len(told) - len(given))
    outcomes = [record for record in journal if record.type == "order_outcome"]
    waiting = recorder.run_state.orders  # an area that came at the very end is kept for a resume
    assert all(order.name == "no_go" for order in waiting)
    assert sorted(each.number for each in outcomes + waiting) == [order.number for order in given if not order.refusal]

    # What is said to have been carried out really was.
    done = [outcome.name for outcome in outcomes if outcome.refusal is None]
    manual = sum(cast.station.label == "manual" for cast in recorder.run_state.casts)
    assert done.count("cast_here") + done.count("cast_at") == manual
    assert done.count("no_go") == len(recorder.run_state.closures)
    skipped = [r.reason for r in journal if r.type == "passed"] + [outcome.refusal for outcome in outcomes]
    assert done.count("skip") == skipped.count("Skipped by the operator.")
    assert "come_home" not in done or "returning" in states
    paused = False
    for record in journal:
        if record.type == "order_outcome" and record.name in ("pause", "continue") and record.refusal is None:
            paused = record.name == "pause"
        paused &= not (record.type == "transition" and record.state in ("returning", "overridden"))
        assert not (paused and record.type == "leg" and record.label != "manual")
