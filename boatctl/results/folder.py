"""The files of a run folder."""

import contextlib
from collections.abc import Callable
from pathlib import Path

from boatctl.files import WriteError, replacing
from boatctl.journal.state import RunState
from boatctl.results import layers, tables
from boatctl.results.run_results import RunResults

REPORT_NAME = "report.html"
MODEL_FOLDER = "model"
_UNSURVEYED_NAME = "unsurveyed.geojson"


def write_results(folder: Path, run_state: RunState, *, report: bool = True, modelled: bool = False) -> RunResults:
    """Make every result from the journal in `folder`, whose folded state is given.

    `modelled` results are from the model whichever planner ran, and go in a folder of their own.
    One file that cannot be written does not stop the rest: a WriteError names them all at the end.
    """
    results = RunResults(folder, run_state, modelled=modelled)
    into = folder / MODEL_FOLDER if modelled else folder
    with contextlib.suppress(OSError):  # each file that then cannot be written says why
        into.mkdir(exist_ok=True)
    errors: list[str] = []

    def write(name: str, writer: Callable[[Path], object]) -> None:
        try:
            with replacing(into / name) as draft:
                writer(draft)
        except WriteError as error:
            errors.append(str(error))

    # Measurements first, then what is inferred from them, in case the disk fills on the way.
    write("casts.csv", lambda path: tables.write_csv(path, tables.CAST_COLUMNS, tables.cast_rows(results)))
    write("profiles.csv", lambda path: tables.write_csv(path, tables.READING_COLUMNS, tables.reading_rows(results)))
    write("track.geojson", lambda path: layers.write_geojson(path, layers.track_layer(results)))
    write("zone.geojson", lambda path: layers.write_geojson(path, layers.zone_layer(results)))
    if results.estimate.probability:
        write("probability.geojson", lambda path: layers.write_geojson(path, layers.probability_layer(results)))
    if not results.estimate.unsurveyed.is_empty:
        write(_UNSURVEYED_NAME, lambda path: layers.write_geojson(path, layers.unsurveyed_layer(results)))
    else:
        with contextlib.suppress(OSError):
            (into / _UNSURVEYED_NAME).unlink()  # from before a resume
    write("summary.json", lambda path: path.write_text(results.summary.to_json(), encoding="utf-8"))
    if report:
        from boatctl.results.report import render_report

        write(REPORT_NAME, lambda path: path.write_text(render_report(results), encoding="utf-8"))
    if errors:
        command = f'boatctl report "{folder}"{" --estimate model" if modelled else ""}'
        raise WriteError("\n".join([*errors, f"The journal is intact. To try again: {command}"]))
    return results
