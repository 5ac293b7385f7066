"""The files of a run folder."""

import contextlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Literal

from boatctl.files import WriteError, replacing
from boatctl.journal.state import RunState
from boatctl.results import layers, tables
from boatctl.results.run_results import RunResults

REPORT_NAME = "report.html"
MODEL_FOLDER = "model"


def write_results(
    folder: Path, run_state: RunState, *, report: bool = True, estimate: Literal["planner", "model"] | None = None
) -> RunResults:
    """Make every result from the journal in `folder`, whose folded state is given.

    The map is the model's, unless `estimate` asks for the planner's own. Asked for by name, the model's results go
    in a folder of their own. One file that cannot be written does not stop the rest: a WriteError names them all.
    """
    results = RunResults(folder, run_state, planners_own=estimate == "planner")
    into = folder / MODEL_FOLDER if estimate == "model" else folder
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
    for layer in (layers.probability_layer(results), layers.outline_layer(results), layers.unsurveyed_layer(results)):
        if layer.features:
            write(f"{layer.name}.geojson", partial(_write_layer, layer))
        else:
            with contextlib.suppress(OSError):
                (into / f"{layer.name}.geojson").unlink()  # from before a resume, or from the other estimate
    write("summary.json", lambda path: path.write_text(results.summary.to_json(), encoding="utf-8"))
    if report:
        from boatctl.results.report import render_report

        write(REPORT_NAME, lambda path: path.write_text(render_report(results), encoding="utf-8"))
    if errors:
        command = f'boatctl report "{folder}"' + (f" --estimate {estimate}" if estimate else "")
        raise WriteError("\n".join([*errors, f"The journal is intact. To try again: {command}"]))
    return results


def _write_layer(layer: layers.Layer, path: Path) -> None:
    layers.write_geojson(path, layer)
