"""The files of a run folder."""

import contextlib
from collections.abc import Callable
from pathlib import Path

from boatctl.results import layers, tables
from boatctl.results.files import WriteError, replacing
from boatctl.results.findings import Findings
from boatctl.results.summary import Summary
from boatctl.runner.history import History

REPORT_NAME = "report.html"
MODEL_FOLDER = "model"
_UNSURVEYED_NAME = "unsurveyed.geojson"


def write_results(
    folder: Path, history: History | None = None, *, report: bool = True, modelled: bool = False
) -> Summary:
    """Make every result from the journal in `folder`. A `history` that is up to date saves folding it again.

    `modelled` results are from the adaptive planner's model whichever planner ran, and go in a folder of their own.
    One file that cannot be written does not stop the rest: a WriteError names them all at the end.
    """
    findings = Findings(folder, history, modelled=modelled)
    into = folder / MODEL_FOLDER if modelled else folder
    with contextlib.suppress(OSError):  # each file that then cannot be written says why
        into.mkdir(exist_ok=True)
    troubles: list[str] = []

    def write(name: str, writer: Callable[[Path], object]) -> None:
        try:
            with replacing(into / name) as draft:
                writer(draft)
        except WriteError as error:
            troubles.append(str(error))

    # Measurements first, then what is inferred from them, in case the disk fills on the way.
    write("casts.csv", lambda path: tables.write_csv(path, tables.CAST_COLUMNS, tables.cast_rows(findings)))
    write("profiles.csv", lambda path: tables.write_csv(path, tables.READING_COLUMNS, tables.reading_rows(findings)))
    write("track.geojson", lambda path: layers.write_geojson(path, layers.track_layer(findings)))
    write("zone.geojson", lambda path: layers.write_geojson(path, layers.zone_layer(findings)))
    if findings.estimate.probability:
        write("probability.geojson", lambda path: layers.write_geojson(path, layers.probability_layer(findings)))
    if not findings.estimate.unsurveyed.is_empty:
        write(_UNSURVEYED_NAME, lambda path: layers.write_geojson(path, layers.unsurveyed_layer(findings)))
    else:
        with contextlib.suppress(OSError):
            (into / _UNSURVEYED_NAME).unlink()  # from before a resume
    write("summary.json", lambda path: path.write_text(findings.summary.to_json(), encoding="utf-8"))
    if report:
        from boatctl.results.report import render_report

        write(REPORT_NAME, lambda path: path.write_text(render_report(findings), encoding="utf-8"))
    if troubles:
        command = f'boatctl report "{folder}"{" --estimate model" if modelled else ""}'
        raise WriteError("\n".join([*troubles, f"The journal is intact. To try again: {command}"]))
    return findings.summary
