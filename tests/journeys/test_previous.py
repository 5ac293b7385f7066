"""A second survey that is given the first: its bed counts, and its oxygen does not."""

import json

import numpy as np
import pytest
import shapely
import yaml

from boatctl.journal import records
from boatctl.journal.state import RunState
from boatctl.lake import Site
from boatctl.mapping.lake_map import LakeMap
from boatctl.readers.previous import with_earlier_runs
from boatctl.readers.site import load_site
from tests.results import runs
from tests.results.runs import OXYCLINE_M, Run, bed_m, bowl


def criss_cross(folder, site, deeper_m=0.0, monkeypatch=None):
    if deeper_m:
        monkeypatch.setattr(runs, "bed_m", lambda x, y: bed_m(x, y) + deeper_m)
    run = Run(folder, site).launch().sail((0, 0)).cast()
    for y in range(-150, 151, 50):
        run.sail((-120, y)).sail((120, y))
    return run


def mission(folder, site, **keys):
    corners = [site.lake.frame.to_geo(corner)._asdict() for corner in site.lake.water.exterior.coords[:-1:4]]
    keys = {"launch": site.mission.launch.model_dump(), "survey": {"previous": ["july"]}} | keys
    (folder / "mission.yaml").write_text(yaml.safe_dump(keys | {"lake": {"shoreline": corners} | keys.get("lake", {})}))
    return folder / "mission.yaml"


def test_soundings_become_the_chart_at_the_new_level_and_shoals_stay_known(tmp_path, boatctl):
    site = bowl(charted=False)
    shoal = site.lake.frame.to_geo((150, 20))._asdict()
    criss_cross(tmp_path / "july", site).add(records.Shoal, **shoal, radius_m=8, depth_m=0.3).end()
    path = mission(tmp_path, site, lake={"water_level_m": -1.0})

    today = Site.from_record(json.loads(json.dumps(load_site(path).to_record())))
    to_local = today.lake.frame.to_local
    for point in ((0, 0), (60, 50), (-90, -100)):
        assert today.chart.depth_m(to_local(*site.lake.frame.to_geo(point))) == pytest.approx(
            bed_m(*point) - 1, abs=0.2
        )
    assert today.chart.depth_m(to_local(*site.lake.frame.to_geo((185, 0)))) is None
    assert not today.reachable.intersects(shapely.Point(to_local(**shoal)))
    assert today.earlier.oxycline_m == pytest.approx(OXYCLINE_M, abs=0.1)
    assert json.loads(boatctl("check", path, "--json").out)["chart"]["deepest_m"] == pytest.approx(15, abs=0.2)


def test_an_unrecorded_change_of_level_is_found_where_tracks_cross(tmp_path, monkeypatch):
    site = bowl(charted=False)
    july = RunState.load(criss_cross(tmp_path / "july", site).end().folder)
    monkeypatch.setattr(runs, "BEGAN", runs.BEGAN.replace(month=6))
    june = criss_cross(tmp_path / "june", site, 0.7, monkeypatch).sail((170, 0)).end()
    today = with_earlier_runs(site, [july, RunState.load(june.folder)])
    x, y, depth_m = today.earlier.soundings.T
    assert x.max() > 160
    assert depth_m == pytest.approx(bed_m(x, y), abs=0.02)
    assert "the lake stood 0.70 m higher on 2026-06-14" in today.notes[0]


def test_a_zone_that_has_gone_is_not_drawn(tmp_path, monkeypatch):
    site = bowl(charted=False)
    today = with_earlier_runs(site, [RunState.load(criss_cross(tmp_path / "july", site).end().folder)])
    monkeypatch.setattr(runs, "do_mg_l", lambda depth_m: 8.0)
    august = RunState.load(Run(tmp_path / "august", site).launch().sail((0, 0)).cast().end().folder)
    lake_map = LakeMap(today, august.evidence())
    assert lake_map.zone.is_empty
    off_track = np.abs(lake_map.cells.xy - (90, 100)).max(axis=1) < 20
    assert lake_map.bed_m[off_track] == pytest.approx(bed_m(*lake_map.cells.xy[off_track].T), abs=0.3)


def test_refusals(tmp_path, boatctl):
    site = bowl(charted=False)
    path = mission(tmp_path, site)
    assert "survey.previous[1]: there is no folder" in boatctl("check", path).err
    (tmp_path / "july").mkdir()
    assert "is not a run folder" in boatctl("check", path).err
    Run(tmp_path / "july", bowl(origin=(-41.0, 173.0))).end()
    assert "is of another lake" in boatctl("check", path).err

    (tmp_path / "july" / "journal.jsonl").unlink()
    Run(tmp_path / "july", site).survey().end()
    refused = boatctl("run", path, "--crew", "--out", tmp_path / "real")
    assert (refused.status, "names a dry run" in refused.err, (tmp_path / "real").exists()) == (2, True, False)
