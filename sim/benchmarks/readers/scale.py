"""Time and memory to read a million rows, and archives that are made to be as costly as the limits allow.

python -m sim.benchmarks.readers.scale [rows | archives] [NAME ...]   (Linux)

Each file is read in a process of its own, whose start-up counts in the memory and not in the time.
"""

import datetime as dt
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path

from boatctl.errors import InputError
from boatctl.lake import Frame, LatLon

FRAME = Frame(LatLon(46.0, -89.7))
_START = dt.datetime(2031, 8, 1)


def _track(count: int) -> Iterator[tuple[int, float, float, float]]:
    """Yield the number, lat, lon and depth of each sounding on lines across a bowl."""
    for n in range(count):
        x, y = (n % 1000) / 500 - 1, 2 * (n // 1000) / (count // 1000) - 1
        yield n, round(46 + y / 100, 7), round(-89.7 + x / 70, 7), round(21 - 10 * (x * x + y * y), 2)


def _chart_csv(count: int) -> Iterator[str]:
    yield "lat,lon,depth_m,temp_c,time_ms\n"
    yield from (f"{lat},{lon},{m},21.5,{1_700_000_000_000 + n}\n" for n, lat, lon, m in _track(count))


def _chart_gpx(count: int) -> Iterator[str]:
    yield "<gpx><trk><trkseg>\n"
    for _, lat, lon, m in _track(count):
        depth = f"<gpxx:TrackPointExtension><gpxx:Depth>{m}</gpxx:Depth></gpxx:TrackPointExtension>"
        yield f'<trkpt lat="{lat}" lon="{lon}"><extensions>{depth}</extensions></trkpt>\n'
    yield "</trkseg></trk></gpx>"


def _chart_nmea(count: int) -> Iterator[str]:
    for _, lat, lon, m in _track(count):
        yield f"$GPGLL,{int(lat)}{lat % 1 * 60:08.5f},N,0{int(-lon)}{-lon % 1 * 60:08.5f},W,101010,A\n$SDDPT,{m},0.3\n"


def _chart_geojson(count: int) -> Iterator[str]:
    yield '{"type":"FeatureCollection","features":['
    for n, lat, lon, m in _track(count):
        geometry = f'{{"type":"Point","coordinates":[{lon},{lat}]}}'
        yield f'{"," * bool(n)}{{"type":"Feature","properties":{{"depth_m":{m}}},"geometry":{geometry}}}'
    yield "]}"


def _sonde_log(count: int) -> Iterator[str]:
    yield "Date Time,Latitude,Longitude,Depth m,ODO % sat,ODO mg/L,Temp °C\n"
    for n in range(count):
        depth_m, lat = 20 - abs(n % 500 - 250) / 12.5, 46 + n // 500 * 1e-5
        yield f"{_START + dt.timedelta(seconds=n)},{lat:.5f},-89.7,{depth_m:.2f},50,{9 - depth_m / 3:.2f},12.5\n"


def _profiles(count: int) -> Iterator[str]:
    yield "station,date,depth_m,do_mg_l,temp_c\n"
    for n in range(count):
        yield f"S{n // 20 % 50},{(_START + dt.timedelta(n // 1000)).date()},{n % 20},{9 - n % 20 / 3:.2f},12.5\n"


ROWS: dict[str, Callable[[int], Iterator[str]]] = {
    "chart.csv": _chart_csv,
    "chart.gpx": _chart_gpx,
    "chart.geojson": _chart_geojson,
    "chart.nmea": _chart_nmea,
    "casts-log.csv": _sonde_log,
    "casts-profiles.csv": _profiles,
}


def _repeated(start: str, piece: str, count: int, end: str) -> Iterator[str]:
    yield start
    yield from [piece * 10_000] * (count // 10_000)
    yield end


def _line(count: int) -> Iterator[str]:
    return _repeated('{"type":"LineString","coordinates":[', "[1,2],", count, "[1,2]]}")


def _workbook(strings: Iterable[str], cells: Iterable[str]) -> dict[str, Iterable[str]]:
    import openpyxl

    with tempfile.TemporaryFile() as file:
        openpyxl.Workbook().save(file)
        with zipfile.ZipFile(file) as book:
            parts: dict[str, Iterable[str]] = {name: [book.read(name).decode()] for name in book.namelist()}
    kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
    listed = f'<Override PartName="/xl/sharedStrings.xml" ContentType="{kind}"/></Types>'
    parts["[Content_Types].xml"] = ["".join(parts["[Content_Types].xml"]).replace("</Types>", listed)]
    space = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
    parts["xl/sharedStrings.xml"] = [f"<sst {space}>", *strings, "</sst>"]
    parts["xl/worksheets/sheet1.xml"] = [f"<worksheet {space}><sheetData>", *cells, "</sheetData></worksheet>"]
    return parts


def _raster(**layout: object) -> dict[str, Iterable[bytes]]:
    """Make a GeoTIFF of 400 million pixels, none of which is stored."""
    import rasterio

    place = rasterio.Affine(1e-6, 0, -89.71, 0, -1e-6, 46.01)
    shape = {"width": 20_000, "height": 20_000, "count": 1, "dtype": "float64", "crs": "EPSG:4326", "transform": place}
    with rasterio.MemoryFile() as file:
        file.open(driver="GTiff", sparse_ok=True, compress="deflate", **shape, **layout).close()
        return {"a.tif": [file.read()]}


def _shapefile(vertices: int) -> dict[str, Iterable[bytes]]:
    import numpy as np
    import pyogrio.raw
    import shapely

    line = np.array([shapely.to_wkb(shapely.linestrings(np.ones((vertices, 2))))], dtype=object)
    with tempfile.TemporaryDirectory() as folder:
        pyogrio.raw.write(Path(folder, "a.shp"), line, [], [], crs="EPSG:4326", geometry_type="LineString")
        return {path.name: [path.read_bytes()] for path in Path(folder).iterdir()}


_KML = '<kml xmlns="http://www.opengis.net/kml/2.2"><Document>'
_POINT = "<Placemark><Point><coordinates>1,2</coordinates></Point></Placemark>"
_WAY = '<osm><node id="1" lat="1" lon="1"/><way id="2">'
ARCHIVES: dict[str, Callable[[], Mapping[str, Iterable[str | bytes]]]] = {
    "chart-million-rows": lambda: {"a.csv": _chart_csv(1_000_000)},
    "chart-raster-tiles": lambda: _raster(tiled=True),
    "chart-raster-one-block": lambda: _raster(blockysize=20_000),
    "outline-shapefile-vertices": lambda: _shapefile(9_300_000),
    "outline-json-lists": lambda: {"a.geojson": _repeated('{"type":"x","a":[', "[],", 49_000_000, "[]]}")},
    "outline-json-objects": lambda: {"a.geojson": _repeated('{"type":"x","a":[', '{"a":1},', 5_000_000, "{}]}")},
    "outline-json-vertices": lambda: {f"{n}.geojson": _line(2_900_000) for n in range(3)},
    "outline-wide-characters": lambda: {"a.geojson": _repeated('{"😀":"', "\r\n", 74_000_000, '"}')},
    "outline-kml-placemarks": lambda: {"a.kml": _repeated(_KML, _POINT, 330_000, "</Document></kml>")},
    "outline-kml-vertices": lambda: {
        "a.kml": _repeated(
            f"{_KML}<Placemark><LineString><coordinates>",
            "1,2 ",
            5_900_000,
            "</coordinates></LineString></Placemark></Document></kml>",
        )
    },
    "outline-osm-nodes": lambda: {"a.osm": _repeated(_WAY, '<nd lat="1.5" lon="1.5"/>', 1_990_000, "</way></osm>")},
    "chart-short-rows": lambda: {"a.csv": _repeated("lat,lon,depth_m\n", "1,2,3\n", 24_000_000, "")},
    "chart-one-line": lambda: {"a.csv": _repeated("lat,lon,depth_m\n" + "1,2,3\n" * 500, "12,", 49_000_000, "")},
    "casts-page": lambda: {"a.html": _repeated("<table><tr>", "<td>12", 24_000_000, "")},
    "casts-workbook-strings": lambda: _workbook(_repeated("", "<si/>", 7_900_000, ""), []),
    "casts-workbook-one-row": lambda: _workbook([], _repeated("<row>", "<c/>", 90_000_000, "</row>")),
}


def _read(path: Path) -> None:
    """Read a file as its name says, and print the CPU time, the peak memory and what came of it."""
    from boatctl.readers.cast_columns import CastSettings
    from boatctl.readers.casts import read_casts
    from boatctl.readers.chart import read_chart
    from boatctl.readers.outline import read_outline

    start_s = time.process_time()
    try:
        if path.name.startswith("chart"):
            outcome = read_chart(path, FRAME).understood
        elif path.name.startswith("casts"):
            outcome = read_casts(path, CastSettings()).understood[0]
        else:
            outcome = f"{read_outline(path).water.area:.0f} m²"
    except InputError as error:
        outcome = "Refused: " + str(error).replace(str(path), "it")
    # The system's own count of the peak would start from that of the process that made the file.
    peak_mb = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1e3
    print(f"{time.process_time() - start_s:6.1f} s {peak_mb:5.0f} MB  {outcome[:110]}", flush=True)


def _measure(label: str, path: Path) -> None:
    print(f"{label:34}", end="", flush=True)
    subprocess.run([sys.executable, "-m", "sim.benchmarks.readers.scale", "read", str(path)], check=False)
    path.unlink()


def main() -> None:
    part, *names = sys.argv[1:] or ["both"]
    if part == "read":
        _read(Path(names[0]))
        return
    with tempfile.TemporaryDirectory() as folder:
        for name in (names or ROWS) if part != "archives" else ():
            for count in (250_000, 1_000_000):
                with Path(folder, name).open("w", encoding="utf-8") as file:
                    file.writelines(ROWS[name](count))
                _measure(f"{name}, {count:,} rows", Path(folder, name))
        for name in (names or ARCHIVES) if part != "rows" else ():
            with zipfile.ZipFile(Path(folder, name), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                for member, pieces in ARCHIVES[name]().items():
                    with archive.open(member, "w") as stream:
                        stream.writelines(piece if isinstance(piece, bytes) else piece.encode() for piece in pieces)
            _measure(name, Path(folder, name))


if __name__ == "__main__":
    main()
