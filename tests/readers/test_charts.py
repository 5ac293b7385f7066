import json
import zipfile

import numpy as np
import pytest
import rasterio
from pyproj import Transformer

from boatctl.errors import InputError
from boatctl.lake import Frame, LatLon
from boatctl.readers.chart import read_chart
from boatctl.readers.chart_columns import ChartSettings
from boatctl.readers.false_soundings import spikes
from tests.lake.made import FRAME
from tests.readers.made import (
    SOUNDED,
    bed_m,
    gpx,
    nmea_fix,
    rows,
    sentence,
    soundings,
    write,
    write_mission,
    write_workbook,
)
from tests.readers.samples import CHARTS, WATER, lines, tlog


def read(path, **settings):
    notes = []
    return read_chart(path, FRAME, WATER, notes=notes, **settings), " ".join(notes)


def assert_pond(chart):
    assert len(chart.points) == len(SOUNDED)
    assert chart.points[:, 2] == pytest.approx([bed_m(x, y) for x, y, _ in chart.points], abs=0.06)


@pytest.mark.parametrize("name", CHARTS)
def test_files_that_say_all_that_is_needed(tmp_path, name):
    assert_pond(read(write(tmp_path / name, CHARTS[name]))[0])


def test_the_names_of_waypoints_are_depths_only_if_the_user_says_so(tmp_path):
    path = write(tmp_path / "a.gpx", gpx(lines('<wpt lat="{lat}" lon="{lon}"><name>{m}</name></wpt>')))
    with pytest.raises(InputError, match=r"lake\.depth_column. It has: name"):
        read(path, unit="m")
    assert_pond(read(path, unit="m", settings=ChartSettings("name"))[0])


@pytest.mark.parametrize("rest", ["21.5,17000000000{n:02}", "17000000000{n:02},21.5", "17000000000{n:02}"])
def test_deepers_file_has_no_header_and_is_half_lost_fixes(tmp_path, rest):
    chart, notes = read(
        write(tmp_path / "a.csv", lines(f"0.0,0.0,{{m}},{rest}\n{{lat}},{{lon}},{{m}},{rest}")), unit="m"
    )
    assert_pond(chart)
    assert "37 row(s) with no position, or at 0,0" in notes


def test_three_bare_columns_are_depths_only_if_they_grow_offshore(tmp_path):
    assert_pond(read(write(tmp_path / "a.csv", lines("{lat},{lon},{m}")), unit="m")[0])
    heights = "".join(f"{lat},{lon},{12.5 - m}\n" for lat, lon, m in soundings())
    with pytest.raises(InputError, match="depths or heights"):
        read(write(tmp_path / "a.csv", heights), unit="m")


def test_any_column_can_be_named(tmp_path):
    path = write(tmp_path / "a.csv", lines("{lat};{lon};18;{m}"))
    with pytest.raises(InputError, match=r"3: 18, 4: 0.*lake\.depth_column|3: 18, 4: 1.*lake\.depth_column"):
        read(path, unit="m")
    assert_pond(read(path, unit="m", settings=ChartSettings("4"))[0])
    path = write(tmp_path / "a.csv", "A,B,depth_m\n" + lines("{lat},{lon},{m}"))
    with pytest.raises(InputError, match=r"lake\.longitude_column"):
        read(path)
    assert_pond(read(path, settings=ChartSettings(latitude_column="a", longitude_column="B"))[0])


def test_lowrances_mercator_metres(tmp_path):
    """The first position, and its degrees, are from a published table that was decoded from an SL2 log."""
    body = "10,T,13418426,1528066,T\n20,T,13418526,1528066,T\n30,T,13418426,1528166,T\n90,F,13418526,1528166,T\n"
    path = write(tmp_path / "a.csv", "Depth[ft],DepthValid,PositionX,PositionY,PositionValid\n" + body)
    chart = read_chart(path, Frame(LatLon(13.6422681238919, 120.945278265945)))
    assert len(chart.points) == 3
    assert chart.points[chart.points[:, 2].argmin()] == pytest.approx([0, 0, 3.048], abs=0.01)


def test_an_nmea_log(tmp_path):
    log = [sentence("SDDPT,30.0,0.4")]
    for second, (lat, lon, m) in enumerate(soundings()):
        log += [
            nmea_fix(lat, lon, second),
            sentence(f"SDDBT,,f,{m - 0.4:.2f},M,,F"),
            sentence(f"SDDPT,{m - 0.4:.2f},0.4"),
        ]
    log += [sentence("SDDPT,0.6,0.4"), nmea_fix(46.0, -89.699, status="V"), sentence("SDDPT,0.6,0.4"), "$SDDPT,1"]
    chart, notes = read(write(tmp_path / "a.txt", "\r\n".join(log)))
    assert_pond(chart)
    assert "lost fixes" in notes
    assert "transducer" not in notes


@pytest.mark.parametrize("kind", ["WATER_DEPTH", "DISTANCE_SENSOR"])
def test_a_ground_stations_log(tmp_path, kind):
    data = tlog(kind)
    (tmp_path / "log").write_bytes(data + data[:30])
    assert_pond(read(tmp_path / "log")[0])


@pytest.mark.parametrize("false_m", [99.99, 30, 0])
def test_a_false_sounding_is_left_out_and_named(tmp_path, false_m):
    path = write(tmp_path / "a.csv", "lat,lon,depth_m\n" + lines("{lat},{lon},{m}") + f"46.0005,-89.7005,{false_m}\n")
    chart, notes = read(path)
    assert_pond(chart)
    assert f"{false_m} m at 46.000500, -89.700500" in notes if false_m else "1 depth(s) of 0" in notes
    assert len(read(path, keep_all=True)[0].points) == 38


def test_a_track_loses_its_fish_and_its_dropouts_but_not_its_drop_off(tmp_path):
    xy = np.array([(x, y) for y in (-20, 0, 20) for x in range(-100, 100, 2)])
    true_m = np.where(xy[:, 0] < 30, 4.0, 9.0)
    sounded_m = true_m.copy()
    sounded_m[[20, 180, 181]], sounded_m[130:140] = (8.1, 2.0, 2.1), 0
    np.savetxt(
        tmp_path / "a.csv", np.column_stack([FRAME.to_geo_array(xy), sounded_m]), header="lon lat depth_m", comments=""
    )
    points = read(tmp_path / "a.csv")[0].points
    assert len(points) == len(xy) - 13
    assert points[:, 2].tolist() == np.where(points[:, 0] < 29, 4.0, 9.0).tolist()


def test_a_ring_of_zeros_is_an_island_that_the_outline_lacks(tmp_path):
    island = FRAME.to_geo_array([(60 + 10 * np.cos(a), 60 + 10 * np.sin(a)) for a in range(6)])
    text = "lat,lon,depth_m\n" + "".join(f"{lat},{lon},0\n" for lon, lat in island) + lines("{lat},{lon},{m}")
    assert (read(write(tmp_path / "a.csv", text))[0].points[:, 2] == 0).sum() == 6


def test_the_water_level(tmp_path):
    path = write(tmp_path / "a.csv", "lat,lon,depth_m\n" + lines("{lat},{lon},{m}"))
    depths_m = read(path, water_level_m=-2)[0].points[:, 2]
    assert (depths_m.min(), depths_m.max()) == (0, 10)
    with pytest.raises(InputError, match="water_level_m instead"):
        read(path, surface_elevation_m=495)


def grid_m():
    """Return a 9 by 9 grid of 100 m cells in UTM, with its west and south edges."""
    east, north = Transformer.from_crs(4326, 32616, always_xy=True).transform(-89.7, 46)
    depths_m = np.array([[bed_m(x, y) for x in range(-400, 401, 100)] for y in range(-400, 401, 100)])
    return np.where(depths_m > 0, -depths_m, -9999), east - 450, north - 450


def test_an_esri_grid_with_no_coordinate_system(tmp_path):
    values, west, south = grid_m()
    top = f"ncols 9\nnrows 9\nxllcorner {west}\nyllcorner {south}\ncellsize 100\nNODATA_value -9999"
    np.savetxt(tmp_path / "a.asc", values, "%g", header=top, comments="")
    with pytest.raises(InputError, match=r"lake\.crs"):
        read(tmp_path / "a.asc", unit="m")
    chart = read(tmp_path / "a.asc", unit="m", settings=ChartSettings(crs="EPSG:32616"))[0]
    assert (len(chart.points), chart.depth_m((0, 0))) == (45, pytest.approx(12, abs=0.01))


@pytest.mark.parametrize(
    ("driver", "name"), [("HFA", "a.img"), ("EHdr", "a.bil"), ("GPKG", "a.gpkg"), ("GTiff", "a.tif")]
)
def test_other_rasters_loose_and_zipped(tmp_path, driver, name):
    values, west, south = grid_m()
    layout = {"width": 9, "height": 9, "count": 1, "dtype": "float32", "nodata": -9999, "crs": "EPSG:32616"}
    place = rasterio.Affine(100, 0, west, 0, -100, south + 900)
    with rasterio.open(tmp_path / name, "w", driver=driver, transform=place, **layout) as raster:
        raster.write(values.astype("float32"), 1)
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for part in tmp_path.glob("a.*"):
            archive.write(part, f"Lake/{part.name}")
    for path in (tmp_path / name, tmp_path / "all.zip"):
        assert read(path, unit="m")[0].depth_m((0, 0)) == pytest.approx(12, abs=0.01)


def test_a_netcdf_file_names_its_variable_and_its_unit(tmp_path):
    netcdf = pytest.importorskip("netCDF4")
    with netcdf.Dataset(tmp_path / "a.nc", "w") as file:
        for name, middle, unit in (("lat", 46, "degrees_north"), ("lon", -89.7, "degrees_east")):
            file.createDimension(name, 5)
            file.createVariable(name, "f8", name).units = unit
            file[name][:] = middle + np.arange(-2, 3) / 1000
        for name, value in (("uncertainty", 1), ("depth", 20)):
            file.createVariable(name, "f4", ("lat", "lon")).units = "feet"
            file[name][:] = value + np.arange(25).reshape(5, 5) // 5
    chart = read(tmp_path / "a.nc")[0]
    assert chart.depths_m([(0, 0), (0, 111.15)]) == pytest.approx([22 * 0.3048, 23 * 0.3048], abs=0.01)


def test_a_raster_that_names_other_files_is_not_followed(tmp_path):
    source = "<SimpleSource><SourceFilename>other.tif</SourceFilename></SimpleSource>"
    text = f'<VRTDataset rasterXSize="9" rasterYSize="9"><VRTRasterBand band="1">{source}</VRTRasterBand></VRTDataset>'
    with pytest.raises(InputError, match="make a GeoTIFF"):
        read(write(tmp_path / "a.vrt", text))


def test_a_workbook_with_two_charts_asks_which(tmp_path):
    header = ("Latitude", "Longitude", "Depth (m)")
    old = [header, *((lat, lon, m + 1) for lat, lon, m in soundings())]
    book = write_workbook(tmp_path / "a.xlsx", Notes=[(1, 2)], Old=old, New=[("Survey",), (), header, *soundings()])
    with pytest.raises(InputError, match=r"lake\.depth_layer: Old, New"):
        read(book)
    assert_pond(read(book, settings=ChartSettings(layer="new"))[0])


def test_check_says_what_it_understood(tmp_path, boatctl):
    write(tmp_path / "a.gpx", CHARTS["waypoints.gpx"])
    write(tmp_path / "casts.csv", "site,Z,DO mg/L\n" + rows("A,{ft},9") + rows("B,{ft},{do}"))
    scenario = write(tmp_path / "s.yaml", "oxygen: {profile: casts.csv, units: {depth: ft}, select: {site: B}}")
    arguments = "check", write_mission(tmp_path, "depth_chart: a.gpx"), "--scenario", scenario
    found = json.loads(boatctl(*arguments, "--json").out)
    assert (found["chart"]["points"], found["chart"]["deepest_m"]) == (37, 12)
    assert [found["profile"][key] for key in ("count", "deepest_m", "bottom_do_mg_l")] == [2, 12, 0.1]
    printed = boatctl(*arguments).out
    assert "37 soundings, 1.2 to 12 m deep. Took 'gpxx:Depth' in m" in printed
    assert "depth from 'Z' in ft" in printed


@pytest.mark.realdata
def test_no_real_chart_loses_a_point(shared):
    from boatctl.readers.outline import read_outline

    for folder in ("lakes/trout_bog", "lakes/sparkling", "fields/chesapeake_bay", "fields/baltic_model"):
        outline, notes = read_outline(shared / folder / "shore.geojson"), []
        read_chart(shared / folder / "depth.csv", outline.frame, outline.water, notes=notes)
        assert notes == []


def test_pits_are_found_where_soundings_are_dense_and_where_they_are_sparse():
    """The soundings are in no order, and the pits are no deeper than the far end of the lake."""
    rng = np.random.default_rng(0)
    xy = np.vstack([rng.uniform(0, 60, (20_000, 2)), rng.uniform((60, 0), (200, 60), (1500, 2))])
    points = np.column_stack([xy, 2 + 0.1 * xy[:, 0]])
    pits = [int(np.hypot(*(xy - at).T).argmin()) for at in ((10, 10), (30, 50), (59, 30), (66, 10))]
    points[pits, 2] = 21
    assert np.flatnonzero(spikes(points)).tolist() == sorted(pits)
