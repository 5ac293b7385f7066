"""`boatctl cast`."""

import contextlib
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from boatctl.errors import DeviceError, InputError

if TYPE_CHECKING:
    from boatctl.runner.dockside import DockCast
    from boatctl.runner.quality import Sample

_HEADER = "  time  phase     line m  depth m  DO mg/L  temp °C"
_SOURCES = {"sounder": "by the sounder", "chart": "as given", "felt": "by feel"}


def command(
    rig: Annotated[Path, typer.Option(metavar="FILE", help="The hardware.", show_default=False)],
    depth: Annotated[
        float | None, typer.Option(metavar="METRES", help="Depth of the water. Default: the sounder's, or by feel.")
    ] = None,
    clearance: Annotated[float, typer.Option(metavar="METRES", help="Height above the bed to stop at.")] = 0.5,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write every reading to this new CSV file.")] = None,
) -> None:
    """Take one profile here, with a live readout."""
    if not 0.1 <= clearance < math.inf:
        raise InputError(f"--clearance is {clearance:g}. It must be 0.1 m or more.")
    if depth is not None and not clearance < depth < math.inf:
        raise InputError(f"--depth is {depth:g}. It must be more than the clearance of {clearance:g} m.")
    if out is not None and out.exists():
        raise InputError(f"{out} exists already. Choose another name.")
    if out is not None and not out.parent.is_dir():
        raise InputError(f"There is no folder {out.parent} to write {out.name} in.")

    from boatctl.devices.wiring import checked_rig
    from boatctl.journal.records import Flag
    from boatctl.runner.dockside import at_dock

    hardware = checked_rig(rig)
    headers = [_HEADER]

    def show(sample: "Sample") -> None:
        with contextlib.suppress(OSError):  # a closed pipe must not leave the sonde down
            print(*headers, _line(sample), sep="\n", flush=True)
        headers.clear()

    with at_dock(hardware, print, clearance) as dock:
        profile = dock.cast(depth, show)
    found, water_m, source = profile.outcome.assessment, profile.outcome.water_depth_m, profile.outcome.depth_source
    water = f" The water is {water_m:.2f} m deep, {_SOURCES[source]}." if water_m is not None and source else ""
    print(f"Stowed, after {profile.duration_s:.0f} s.{water}")
    if water_m is not None and water_m <= clearance:
        print(f"That is within the clearance of {clearance:g} m, so these are readings at the surface.")
    if found.bottom_do_mg_l is not None:
        simulated = " (simulated)" if hardware.simulator else ""
        place = f"Oxygen at {profile.outcome.sonde_depth_m} m" if profile.outcome.short_of_bed else "Bottom oxygen"
        print(f"{place}: {found.bottom_do_mg_l:.2f} ± {found.bottom_sd_mg_l:.2f} mg/L{simulated}")
    if out is not None:
        _write(out, profile, simulated=hardware.simulator is not None)
    if found.flag is not Flag.PASS:
        raise DeviceError(f"The cast is not to be trusted: {found.note.rstrip('.')}.")
    if found.note:
        print(f"Note: {found.note}.")


def _line(sample: "Sample") -> str:
    reading = sample.reading
    values = (sample.line_out_m, reading.depth_m, reading.do_mg_l, reading.temp_c)
    cells = "".join(f"{'-' if value is None else f'{value:z.2f}':>9}" for value in values)
    return f"{sample.t_s:6.1f}  {sample.phase:<8}{cells[1:]}  {reading.problem or ''}".rstrip()


def _write(path: Path, profile: "DockCast", *, simulated: bool) -> None:
    from boatctl.journal.records import ProfileReading
    from boatctl.results.tables import write_csv

    readings = profile.outcome.assessment.readings
    rows = (reading.model_dump(mode="json") | {"simulated": simulated} for reading in readings)
    try:
        write_csv(path, dict.fromkeys([*ProfileReading.model_fields, "simulated"], object), rows)
    except OSError as error:
        raise DeviceError(f"Cannot write {path}: {error.strerror}. The readings are above.") from error
    print(f"Readings: {path}")
