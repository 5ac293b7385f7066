import re
from html.parser import HTMLParser

import numpy as np
import pytest
import shapely

from boatctl import units
from boatctl.journal import records
from boatctl.journal.state import RunState
from boatctl.mapping.estimate import Estimate
from boatctl.results.basemap import base_map
from boatctl.results.engineers_log import without_advice
from boatctl.results.profiles import cast_profiles
from boatctl.results.run_results import RunResults
from boatctl.results.section import OxygenTransect
from tests.results.runs import Run, bed_m, bowl, disc, do_mg_l, write_summary

MARKUP = "<script>alert(1)</script> $\\frac{$ {{ 7*7 }} & <img src=x>"


class Page(HTMLParser):
    def __init__(self, folder, name="report.html"):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.source = (folder / name).read_text(encoding="utf-8")
        self.feed(self.source)
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, data):
        self.text += f" {data}"


def page(run):
    write_summary(run.folder)
    return Page(run.folder)


@pytest.mark.figures
def test_a_whole_survey(run, boatctl):
    run.survey().add(records.Event, level="warning", message="The link was lost.").failed_cast().end()
    finished = boatctl("report", run.folder)
    report = Page(run.folder)

    answer = "The bottom water is hypoxic over 6.28 ha, 50% of the lake."  # π × 200² m² / 2
    assert (finished.status, finished.out.splitlines()[0]) == (0, f"SIMULATED. {answer}")
    for words in (
        "SIMULATED This is a dry run",
        answer,
        "begins about 8.0 m below the surface",
        "15.5 acres",
        "between the bed and the oxycline",
        "14 July 2026",
        "Temperature (°C)",
        "Charted depth (m)",
        "Returning to the launch 6 min",
        "warning The link was lost.",
        "flagged: fail the sonde was silent",
    ):
        assert words in report.text
    assert re.search("2[56]0,000 m³", report.text)  # a cap 8 m deep holds 251,000
    assert not re.search("Not surveyed|could not go", report.text)
    assert all(link.startswith("#") for link in report.links)
    assert not re.search(r"https?:|@import|url\((?!#)", report.source)


@pytest.mark.figures
def test_a_real_run_with_one_shallow_cast(tmp_path, fixed_map):
    fixed_map.result = Estimate(shapely.Polygon())
    report = page(Run(tmp_path, bowl(charted=False), simulated=False).launch().sail((0, -160)).cast().end())
    assert "Inconclusive." in report.text
    assert "The lowest reading there was 4.7 mg/L." in report.text
    assert "simulat" not in report.text.lower()


@pytest.mark.figures
def test_part_of_a_survey_is_not_passed_off_as_the_whole(run, fixed_map):
    fixed_map.result = Estimate(disc(100), unsurveyed=disc(190).difference(disc(100)), fraction_done=0.4)
    report = page(run.survey().end("stopped", "the battery ran low"))
    assert "Incomplete survey: 3.14 ha of hypoxic water was mapped, and there may be more." in report.text
    assert "The run ended early. The battery ran low. 8.20 ha of the lake was not surveyed" in report.text
    assert "Hypoxic area so far" in report.text
    assert "Not surveyed" in report.text


@pytest.mark.figures
def test_crowded_casts_are_numbered_on_a_closer_map_and_closed_water_is_owned_up_to(tmp_path, fixed_map):
    fixed_map.result = Estimate(disc(12))
    run = Run(tmp_path, bowl(no_go=disc(60, (100, 0)))).launch()
    for y in range(-21, 21, 3):
        run.sail((0, y)).cast()
    report = page(run.end())
    assert "The boat could not go into 1.13 ha of the lake" in report.text
    cast_map = report.source.partition("Map of the numbered casts")[2].partition("</svg>")[0]
    labels = re.findall(r">([^<]+)</text>", cast_map)
    assert {*map(str, range(1, 15)), "10 m", "46.0000° N", "89.7000° W"} <= set(labels)


@pytest.mark.figures
def test_failed_casts_are_no_clean_bill_of_health(run, fixed_map):
    fixed_map.result = Estimate(shapely.Polygon())
    report = page(run.launch().sail((0, 0)).failed_cast().end())
    assert "No result" in report.text
    assert "Hypoxic area" not in report.text


def test_names_and_notes_stay_text(tmp_path, fixed_map):
    run = (
        Run(
            tmp_path,
            bowl(name=MARKUP, report=dict.fromkeys(("organisation", "operator", "project", "lake_id"), MARKUP)),
        )
        .survey()
        .failed_cast(MARKUP)
    )
    report = page(run.add(records.Event, level="info", message=MARKUP).end("failed", MARKUP))
    assert not report.tags & {"script", "img"}
    assert report.text.count(MARKUP) == 10  # title, heading, reason, event, cast, and the record with its echo above


def test_events_keep_the_time_of_day_across_a_resume_and_an_alarm_is_never_crowded_out(run):
    for number in range(100):
        run.add(records.Event, level="info", message=f"Chatter {number}")
    run.survey().add(records.Resumed, time="2026-07-15T10:00:00+02:00")
    for _ in range(3):
        run.t_s += 600
        run.add(records.Event, level="alarm", message="The winch jammed.")
    report = page(run.end())
    assert "15 Jul 08:10 alarm The winch jammed. (3 times in all)" in report.text
    assert "42 more" in report.text


@pytest.mark.figures
def test_what_a_reviewer_asks_for_follows_the_first_page(tmp_path):
    keys = {"organisation": "Lake Trust", "lake_id": "WBIC 1881900", "time_zone": "America/Chicago"}
    run = Run(tmp_path, bowl(report=keys), simulated=False).add(
        records.InstrumentsFound, sonde="EXO2", sonde_serial="24F7"
    )
    run.add(records.AirCheck, when="before", saturation_pct=100).survey()
    run.add(records.Event, level="info", message="The geofence is on. It takes 670 of the 672 bytes.")
    report = page(run.add(records.AirCheck, when="after", saturation_pct=92).end())
    first, _, rest = report.text.partition("Survey record")
    body, _, appendix = rest.partition("Appendix")

    assert "Lake Trust" in first
    assert "drifted by -8.0%" in first
    for words in (
        "Lake ID WBIC 1881900 ",
        "Operator not recorded",
        "Serial number 24F7",
        "14 July 2026, 08:01 CDT",
        "2 14 Jul 08:05 46.00000 -89.70000 16.0 0.00 hypoxic",
        "TDO3 17.0 °C",  # oxygen is 3 mg/L at 7 m, where it is 24 − 7 °C
        "Leave-one-out check",
    ):
        assert words in body
    # Oxygen is t mg/L at a depth of 10 − t m, and is read half a metre above the bed.
    for threshold, area_ha in re.findall(r"(\d) mg/L ([\d.]+) ha [\d.]+ to", body):
        assert float(area_ha) == pytest.approx(np.pi * 4 * (1 - (10.5 - int(threshold)) / 16), rel=0.05)
    assert len(re.findall(r"\d mg/L [\d.]+ ha [\d.]+ to", body)) == 4
    assert "The geofence is on." in appendix
    assert not re.search("geofence|bytes|Planner", first + body)
    assert "bytes" not in appendix


@pytest.mark.parametrize(
    ("message", "kept"),
    [
        ("The winch jammed. Free the line, and resume.", "The winch jammed."),
        ("THE SONDE MAY STILL BE DOWN: do not drive the boat.", "THE SONDE MAY STILL BE DOWN."),
        ("It is lost. If that fails, run `boatctl winch zero`. Nothing moved.", "It is lost. Nothing moved."),
        ("Preflight, battery: 40% charged; 3.9 V a cell.", "Preflight, battery: 40% charged; 3.9 V a cell."),
    ],
)
def test_advice_to_the_operator_stays_out(message, kept):
    assert without_advice(message) == kept


def test_the_section_crosses_the_deepest_water_and_shows_only_what_was_measured(tmp_path):
    results = RunResults(tmp_path, RunState.load(Run(tmp_path).launch().sail((0, -120)).cast().end().folder))
    section = OxygenTransect.of(results.model, cast_profiles(results), results.site.lake.frame)
    assert section.line.length == pytest.approx(400, rel=0.1)
    assert section.bed_m.max() == pytest.approx(16, abs=0.3)
    measured = np.isfinite(section.do_mg_l)
    assert section.depth_m[measured.any(axis=1)].max() == pytest.approx(bed_m(0, -120), abs=0.25)
    assert not measured.any(axis=0).all()
    row = np.abs(section.depth_m - 5).argmin()
    assert section.do_mg_l[row, measured[row]] == pytest.approx(do_mg_l(section.depth_m[row]), abs=0.01)


def test_the_map_is_true_to_its_scale_bar():
    axes = base_map(bowl(charted=False, island=disc(30, (50, 50)), no_go=disc(20, (-50, 0))))
    (left, bottom), (right, top) = axes.transData.transform([(0, 0), (100, 100)])
    assert right - left == pytest.approx(top - bottom)
    assert [text.get_text() for text in axes.texts] == ["100 m", "N"]
    assert max(axes.lines[-1].get_xdata()) - min(axes.lines[-1].get_xdata()) == pytest.approx(100)
    assert axes.get_legend_handles_labels()[1] == ["No-go area", "10 m margin", "Launch"]


@pytest.mark.parametrize(
    ("write", "value", "text"),
    [
        (units.area, 640, "640 m²"),
        (units.area, 99_999, "10.0 ha"),
        (units.area, 5.49e9, "5,490 km²"),
        (units.volume, 1.26e6, "1.3 million m³"),
        (units.distance, 374_400, "374 km"),
        (units.duration, 7190, "2 h 00 min"),
        (units.percent, 0.001, "under 1%"),
        (units.percent, 0.999, "over 99%"),
    ],
)
def test_quantities(write, value, text):
    assert write(value) == text
