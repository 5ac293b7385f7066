"""Public files from sondes, sounders and agencies. Each must give the expected figures, or the expected refusal.

python -m sim.benchmarks.readers.public FOLDER

FOLDER holds each GitHub repository's files under OWNER+NAME/. The expected figures were not made by boatctl: they
are from a file's own header or statistics, or from reading it with a general library.
"""

import argparse
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from boatctl.errors import InputError
from boatctl.lake import Frame, LatLon
from boatctl.readers.cast_columns import CastSettings
from boatctl.readers.casts import read_casts
from boatctl.readers.chart import read_chart
from boatctl.readers.chart_columns import ChartSettings
from boatctl.readers.outline import read_outline

Figures = dict[str, float]
FOOT_M = 0.3048


def casts(**settings: Any) -> Callable[[Path], Figures]:
    def read(path: Path) -> Figures:
        found = read_casts(path, CastSettings(**settings)).casts
        return {
            "casts": len(found),
            "deepest_m": max(cast.depth_m[-1] for cast in found),
            "least_mg_l": min(cast.do_mg_l.min() for cast in found),
        }

    return read


def chart(lat: float, lon: float, unit: str | None = None, column: str | None = None) -> Callable[[Path], Figures]:
    def read(path: Path) -> Figures:
        points = read_chart(path, Frame(LatLon(lat, lon)), unit=unit, settings=ChartSettings(column)).points
        return {"deepest_m": points[:, 2].max()}

    return read


def outline(**settings: Any) -> Callable[[Path], Figures]:
    def read(path: Path) -> Figures:
        found = read_outline(path, **settings)
        figures = {"area_ha": found.water.area / 1e4, "islands": len(found.water.interiors)}
        if found.has_contours:
            bed = read_chart(path, found.frame, found.water, settings=ChartSettings(crs=settings.get("crs")))
            figures["deepest_m"] = bed.points[:, 2].max()
        return figures

    return read


@dataclass(frozen=True)
class Case:
    path: str
    read: Callable[[Path], Figures]
    expected: Figures | str
    """The figures, or words of the refusal."""


_SUNAPEE = "Lake-Sunapee-Protective-Association+LMP/raw data files"
_SURGE = "USEPA+SuRGE/SuRGE_Sharepoint"
_NTL = "hdugan+NTLlakeloads/data-raw/ntl153_v3_0"
_SEA_BIRD = "castelao+seabird/sampledata/CTD"
_DEEPER = "bjornsan+Remotely-Controlled-Boat-Equipped-With-Sonar-For-Search-And-Rescue-Operations"
CASES = [
    Case("dew-waterscience+korexo_profile/tests/example1_full.csv", casts(), {"casts": 1, "deepest_m": 1.168}),
    Case(f"{_SUNAPEE}/2019/Sunapee2019DO.csv", casts(), {"casts": 45, "deepest_m": 30.701, "least_mg_l": 0}),
    Case(f"{_SUNAPEE}/2018/Sunapee 2018 DO.csv", casts(), {"casts": 16, "deepest_m": 30}),
    Case(f"{_SUNAPEE}/2023/LMPDO_2023_LS.xlsx", casts(), {"casts": 18, "deepest_m": 30.762}),
    Case(f"{_SUNAPEE}/1986-2017/DO.xlsx", casts(), {"casts": 583}),  # 582 visits, one of them with two profiles
    Case(
        f"{_SURGE}/data/RTP/CH4_1033_Falls_Lake/falls_lake_depth_profiles.csv", casts(), {"casts": 13, "deepest_m": 9}
    ),
    Case(
        f"{_SURGE}/data/ADA/CH4_003_Lake O' the Pines/dataSheets/surgeDepthProfile003.xlsx",
        casts(),
        {"casts": 1, "deepest_m": 7, "least_mg_l": 4.56},
    ),
    Case(
        "hdugan+MendotaProfiles/Data/CompiledProfileData/2017-09-29_LakeMendota_DepthProfile.csv",
        casts(),
        {"casts": 1, "deepest_m": 21.925, "least_mg_l": 0.33},
    ),
    # The header's spans: 90 dbar and 4.35484 mL/L; 200 dbar and 204.743 µmol/kg. Sea water is 1.025 kg/L.
    Case(f"{_SEA_BIRD}/sta0860.cnv", casts(), {"deepest_m": 90 / 1.0055, "least_mg_l": 4.35484 * 1.429}),
    Case(
        "pyoceans+python-ctd/tests/data/CTD_with_sigma_e00.cnv",
        casts(),
        {"deepest_m": 200 / 1.0055, "least_mg_l": 204.743 * 0.032 * 1.025},
    ),
    Case("GLEON+LakeMetabolizer/inst/extdata/sparkling.doobs", casts(), {"casts": 1296, "least_mg_l": 8.655}),
    Case(
        "twdb+sonde/tests/eureka_test_files/JARD_20070222_CST_EU7396.xls",
        casts(),
        {"deepest_m": 1.08, "least_mg_l": 5.17},
    ),
    Case("twdb+sonde/tests/hydrolab_test_files/LAV_20050420_CDT_HY000_000.txt", casts(), "altitude_m"),
    Case("twdb+sonde/tests/hydrotech_test_files/0109DELT.CSV", casts(), "needs a column named do_mg_l"),
    Case(f"{_SEA_BIRD}/missing_whitespace.cnv", casts(), "not a concentration"),
    Case(f"{_SEA_BIRD}/PIRA001.cnv", casts(), "needs a column named do_mg_l"),
    Case(
        "ongchi+aqua_troll_log_reader/testing/data/VuSitu_LiveReadings_2025-01-25_20-29-44_Device_Location.zip",
        casts(),
        "not zeroed",
    ),
    Case("DOI-USGS+dataretrieval-python/tests/data/wqp3_results.txt", casts(), "It has: Specific conductance"),
    Case("DOI-USGS+dataretrieval-python/tests/data/samples_results.txt", casts(), "has a depth"),
    Case("jaywt+GEOSC413_Fall2018/narrowresult.xlsx", casts(), "It has: Chloride"),
    Case("okadate+sensor_raw_parser/test_data/AAQ.csv", casts(), "unknown code page"),
    Case("SignalK+signalk-server/samples/plaka.log", chart(60, 23.5), {"deepest_m": 38.05}),
    Case("SignalK+signalk-server/samples/gofree-merrimac.log", chart(53.18, 5.43), {"deepest_m": 0.6 + 0.5}),
    Case("SignalK+signalk-server/samples/gps.log", chart(53, 5), "no depths"),
    Case(
        f"{_DEEPER}/data/11_03_2022_engelsviken_marine/mid/bathymetry.csv",
        chart(59.263, 10.747, "m"),
        {"deepest_m": 2.112},
    ),
    Case(
        "AndreyAD1+process_bathymetry_data/bathymetry_data/Sonar0000_out_t.csv",
        chart(63.827, 38.287, "m", "3"),
        {"deepest_m": 3.0},
    ),
    Case("IISD-ELA+bathymetry/ExampleData/227_LA.csv", chart(49.666, -93.74, "m"), {"deepest_m": 11.07}),
    Case("magcad+relieflac/data/soundings/ofb2009.csv", chart(45.8, 1.88), {"deepest_m": 30.9}),
    Case("1Aa1k+shoalrun/data/kmz/d10.kmz", chart(44.189, -69.06), {"deepest_m": 59 * FOOT_M}),
    Case("1Aa1k+shoalrun/data/soundings.geojson", chart(45.75, -68.8), {"deepest_m": 78 * FOOT_M}),
    Case("1Aa1k+shoalrun/data/contours.geojson", chart(45.75, -68.8), {"deepest_m": 70 * FOOT_M}),
    Case("1Aa1k+shoalrun/data/lake_depths.kml", chart(45.75, -68.8), "only a link"),
    Case("GPSBabel+gpsbabel/reference/extensiondata~unicsv.gpx", chart(39.97, -105.48), "at least 3 points"),
    Case(
        f"{_SURGE}/lakeDsn/2016_survey/cowan/Bathymetry/cowan_tin_ras",
        chart(39.385, -83.91, "m"),
        {"deepest_m": 10.668},
    ),
    Case(
        f"{_NTL}/nhld_bathymetry.shp",
        outline(feature="TR"),
        {"area_ha": 1525.5, "islands": 7, "deepest_m": 110 * FOOT_M},
    ),
    Case(
        f"{_NTL}/wingra-contours-all.shp",
        outline(crs="EPSG:3071"),
        {"area_ha": 138.84, "islands": 4, "deepest_m": 12 * FOOT_M},
    ),
    Case(
        f"{_NTL}/monona-contours-all.shp",
        outline(crs="EPSG:3071"),
        {"area_ha": 1364.3, "islands": 6, "deepest_m": 70 * FOOT_M},
    ),
    Case(f"{_NTL}/monona_bathy.shp", outline(crs="EPSG:3071"), "--depth-column"),
    Case(f"{_SURGE}/lakeDsn/ADA/CH4-003/merc003.gdb", outline(), {"area_ha": 6600.0}),  # the sum of its Area_km2
    Case("aspectumapp+osm2geojson/tests/data/issue-35.json", outline(), {"area_ha": 4816.93, "islands": 21}),
    Case("a-b-street+osm2streets/tests/src/tiny_loop/input.osm", outline(), "Export it whole"),
]


def judge(case: Case, folder: Path) -> tuple[str, str]:
    try:
        found = case.read(folder / case.path)
    except InputError as error:
        is_right = isinstance(case.expected, str) and case.expected in str(error)
        return "refused" if is_right else "WRONG", str(error)[-120:].replace("\n", " ")
    is_right = not isinstance(case.expected, str) and all(
        found[key] == value if key in ("casts", "islands") else math.isclose(found[key], value, rel_tol=0.003)
        for key, value in case.expected.items()
    )
    return "read" if is_right else "WRONG", ", ".join(f"{key} {value:.5g}" for key, value in found.items())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder, counts = parser.parse_args().folder, Counter[str]()
    for case in CASES:
        outcome, details = judge(case, folder)
        counts[outcome] += 1
        print(f"{outcome:8}{Path(case.path).name[:36]:38}{details}", flush=True)
    print(dict(counts))


if __name__ == "__main__":
    main()
