"""A session, which is one process's share of a run: hold the journal, survey, record the end, and write results."""

import contextlib
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO, Self

import shapely
import structlog
from pydantic import JsonValue

from boatctl import __version__
from boatctl.config.rig import Rig
from boatctl.devices.clock import Clock
from boatctl.devices.wiring import Devices
from boatctl.errors import InputError
from boatctl.journal import records
from boatctl.journal.file import Journal, file_sha256, holds_run, site_sha256
from boatctl.journal.state import RunState
from boatctl.lake import Site
from boatctl.planning.planner import Planner
from boatctl.planning.select import catch_up
from boatctl.results.folder import write_results
from boatctl.results.run_results import RunResults
from boatctl.runner.preflight import Need
from boatctl.runner.recorder import Recorder
from boatctl.runner.start_up import Operator, StartUp
from boatctl.runner.state_machine import OrderRequest, StateMachine
from boatctl.runner.survey import Ending

TLOG_NAME = "telemetry.tlog"
LOG_NAME = "boatctl.log"

_log = structlog.get_logger()


def free_folder(name: str, wanted: Path | None) -> Path:
    """The folder for a new run: the one wanted, or a new one under `runs`. Nothing is created."""
    if wanted is not None:
        if holds_run(wanted):
            raise InputError(f"{wanted} already holds a run. Choose another folder, or carry on with `boatctl resume`.")
        return wanted
    slug = "-".join("".join(c if c.isalnum() else " " for c in name.lower()).split())[:40] or "survey"
    stem = f"{slug}-{datetime.now().astimezone():%Y%m%d-%H%M%S}"
    folder, count = Path("runs", stem), 1
    while folder.exists():
        count += 1
        folder = Path("runs", f"{stem}-{count}")
    return folder


def start_record(
    site: Site,
    rig: Rig,
    planner: Planner,
    clock: Clock,
    *,
    seed: int,
    simulated: bool,
    ideal: bool = False,
    scenario: dict[str, JsonValue] | None = None,
) -> records.Start:
    if not simulated:
        site.earlier.check_real()
    site_record = site.to_record()
    return records.Start(
        t_s=0.0,
        version=__version__,
        time=datetime.fromtimestamp(round(clock.unix_s()), UTC),
        simulated=simulated,
        ideal=ideal,
        seed=seed,
        site=site_record,
        site_sha256=site_sha256(site_record),
        rig=rig,
        choices=planner.choices,
        guides=[(kind, shapely.to_wkt(shape, rounding_precision=-1)) for kind, shape in planner.guides],
        scenario=scenario,
        mission_file=site.mission_file and str(site.mission_file),
        mission_sha256=site.mission_file and file_sha256(site.mission_file),
    )


@dataclass(frozen=True)
class Session:
    journal: Journal
    recorder: Recorder
    clock: Clock
    operator: Operator

    @classmethod
    def begin(cls, journal: Journal, start: records.Start, site: Site, clock: Clock, operator: Operator) -> Self:
        session = cls._open(journal, RunState(start, site), clock, operator)
        session.recorder.announce(start)
        return session

    @classmethod
    def resume(cls, journal: Journal, run_state: RunState, rig: Rig | None, clock: Clock, operator: Operator) -> Self:
        session = cls._open(journal, run_state, clock, operator)
        recorder = session.recorder
        recorder.announce(records.Resumed(t_s=recorder.t_s, time=recorder.time, rig=rig, version=__version__))
        machine = StateMachine(recorder)
        machine.clear("The run was cut off first.", fulfilled="stop")
        if operator.home_only:
            machine.receive(OrderRequest("come_home"), None)
        return session

    @classmethod
    def _open(cls, journal: Journal, run_state: RunState, clock: Clock, operator: Operator) -> Self:
        return cls(journal, Recorder(journal, run_state, clock, [*operator.listeners, _log_record]), clock, operator)

    @contextlib.contextmanager
    def files(self) -> Iterator[BinaryIO]:
        """Opens the text log and the telemetry log, and gives the latter. Neither may fail a run."""
        with contextlib.ExitStack() as stack:

            def appender(name: str) -> BinaryIO:
                try:
                    stream = (self.journal.folder / name).open("ab")
                except OSError:
                    stream = Path(os.devnull).open("ab")  # noqa: SIM115 - closed by the stack
                stack.callback(_quietly, stream.close)
                return stream

            _log_to(appender(LOG_NAME))
            stack.callback(structlog.reset_defaults)
            _log.info("boatctl", version=__version__, t_s=self.recorder.t_s)
            yield appender(TLOG_NAME)

    def conduct(self, work: Callable[[], Ending], stop_winch: Callable[[], None]) -> None:
        """A second Ctrl-C arrives as KeyboardInterrupt: it stops the winch, is journalled, and passes on."""
        try:
            status, reason = work()
        except KeyboardInterrupt:
            with contextlib.suppress(Exception):  # its own timeout stops it if this does not
                stop_winch()
            down = self.recorder.run_state.sonde_down
            reason = "Left at once, on request." + (" THE SONDE MAY STILL BE DOWN: resume to raise it." * down)
            status = "failed" if down else "stopped"
            self.recorder.write(records.End(t_s=self.recorder.t_s, status=status, reason=reason))
            raise
        finally:
            self.operator.orders.close()
        self.recorder.write(records.End(t_s=self.recorder.t_s, status=status, reason=reason))
        _quietly(self.journal.sync)

    def survey(self, devices: Devices, planner: Planner, need: Need | None) -> None:
        start_up = StartUp(devices, self.recorder, self.clock, self.operator)
        self.conduct(lambda: start_up.conduct(planner, need), devices.winch.stop)

    def results(self, *, report: bool) -> RunResults:
        """Write the results, offloaded so that a boat left keeping station still gets its heartbeats."""
        folder, run_state = self.journal.folder, self.recorder.run_state
        return self.clock.offload(lambda: write_results(folder, catch_up(run_state), report=report))


def _quietly(action: Callable[[], object]) -> None:
    with contextlib.suppress(Exception):
        action()


def _log_to(stream: BinaryIO) -> None:
    render = structlog.processors.LogfmtRenderer(key_order=["timestamp", "level", "event"])

    def write(logger: object, method: str, event: structlog.typing.EventDict) -> structlog.typing.EventDict:
        with contextlib.suppress(OSError):
            stream.write(render(logger, method, event).encode(errors="replace") + b"\n")
            stream.flush()
        raise structlog.DropEvent

    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            structlog.processors.format_exc_info,
            write,
        ]
    )


def _log_record(record: records.Record, run_state: RunState) -> None:
    if not structlog.is_configured():  # the log is not open yet, and the terminal is not to get its lines
        return
    if not isinstance(record, records.Start | records.Resumed | records.Status | records.Upcast | records.Progress):
        fields = record.model_dump(mode="json", exclude={"type", "readings", "route", "station", "level"})
        alarming = isinstance(record, records.Event) and record.level != "info"
        (_log.warning if alarming else _log.info)(record.type, **fields)
