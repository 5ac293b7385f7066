"""One cast, one bed and one shore in many layouts. The tests read them, and the fuzz run damages them."""

import json
import struct

import shapely
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from tests.lake.made import FRAME, feature, geodesic_area_m2, kml
from tests.readers.made import (
    DEPTHS_M,
    DO_MG_L,
    POND,
    PROFILE,
    TEMPS_C,
    cnv,
    gpx,
    nmea_fix,
    osm,
    ring,
    rows,
    sentence,
    soundings,
    write_workbook,
)

KOR = (
    "sep=,\nKorEXO MEASUREMENT DATA FILE EXPORT\n\n,,MEAN VALUE:,6.0,50.0,4.5,15.7\n"
    ",,SENSOR SERIAL NUMBER:,19A1,19B2,19B2,19C3\n"
    "Date (MM/DD/YYYY),Time (HH:mm:ss),Site Name,{}\n"
)
PORTAL = (
    "MonitoringLocationIdentifier,ActivityStartDate,ActivityDepthHeightMeasure/MeasureValue,"
    "ActivityDepthHeightMeasure/MeasureUnitCode,CharacteristicName,ResultMeasureValue,ResultMeasure/MeasureUnitCode,"
    "ResultDetectionConditionText,DetectionQuantitationLimitMeasure/MeasureValue,ResultStatusIdentifier\n"
)
CASTS = {
    "a column of units": "Date,Depth,Depth Units,DO,DO Units,Temp\n" + rows("2031-08-01,{ft},FEET,{do},mg/L,{t}"),
    "one column of units": "Units,Date,Depth,DO mg/L,Temp\n" + rows("ft,2031-08-01,{ft},{do},{t}"),
    "called water depth": "Date,Water Depth (ft),Diss. O2 (mg/L),Temp\n" + rows("2031-08-01,{ft},{do},{t}"),
    "units in the variable's name": "date,depth_m,variable,value\n"
    + "".join(rows("2031-08-01,{z}," + pair) for pair in ("do_sat,90", "do_mg_l,{do}", "temp_c,{t}")),
    "units in a title": "Depths in feet\ndate,depth,do_mg_l,temp_c\n" + rows("2031-08-01,{ft},{do},{t}"),
    "raw and saturation": "sampledate,depth,wtemp,do_raw,do_sat\n" + rows("2031-08-01,{z},{t},{do},9{n}"),
    "year, month and day": "Year,Month,Day,Depth.m,Dissolved.Oxygen.mg.L,Temp.C\n" + rows("2031,8,1,{z},{do},{t}"),
    "VuSitu CSV": 'Location Name = Deep\n\n"Date Time","RDO Concentration (mg/L) (101)","RDO Saturation (%Sat) (101)",'
    '"Oxygen Partial Pressure (Torr) (101)","Temperature (°C) (102)","Depth (ft) (103)"\n'
    + rows("2031-08-01 10:0{n}:00,{do},9{n},3{n},{t},{ft}"),
    "VuSitu page": "<html><body><table><tr><td><span>Location Name</span> = <span>Deep</span></td></tr>"
    "<tr><td>Date Time<td>Depth (m) (7)<td>RDO Concentration (mg/L) (8)<td>Temperature (&deg;C) (9)</tr>"
    + rows("<tr><td>2031-08-01 10:0{n}:00</td><td>{z}</td><td>{do}</td><td>{t}</td></tr>"),
    "KorEXO": KOR.format("Depth m,Vertical Position m,ODO % sat,ODO mg/L,Temp °C")
    + rows("08/01/2031,10:0{n}:00,Deep,0.{n},{z},9{n},{do},{t}"),
    "ProDSS": "Date,Time,Site,Unit ID,°C,mmHg,DO %,DO mg/L,DEP m\n"
    + rows("1-Aug-31,9:0{n}:10 AM,200,X,{t},745,9{n},{do},{z}"),
    "Hydrolab": '"Log File Name : a"\n"Date","Time","","Temp","","Dep100","","LDO%","","LDO",""\n'
    '"MMDDYY","HHMMSS","","°C","","meters","","Sat","","mg/l",""\n\n'
    + rows('080131,100{n}00,"",{t},"",{z},"",9{n},"",{do},""')
    + '"Recovery finished at 080231 090000"\n',
    "Sea-Bird": cnv(
        [
            "depFM: Depth [fresh water, m]",
            "tv290C: Temperature [ITS-90, deg C]",
            "oxsatMg/L: Oxygen Saturation, Weiss [mg/l]",
            "sbeox0V: Oxygen raw, SBE 43 [V]",
            "sbeox0Mg/L: Oxygen, SBE 43 [mg/l], WS = 2",
            "sbeox1Mg/L: Oxygen, SBE 43, 2 [mg/l]",
            "flag: flag",
        ],
        [*((z, t, 9, 2, do, 7, 0) for z, do, t in PROFILE), (13, 7, 9, 2, 5, 5, "-9.990e-29")],
    ),
    "Water Quality Portal": PORTAL
    + rows("X-1,2031-08-01,{ft},ft,Dissolved oxygen (DO),{do},mg/l,,,Final", PROFILE[:-1])
    + "X-1,2031-08-01,39.37,ft,Dissolved oxygen (DO),,,Not Detected,0.1,Final\n"
    + "X-1,2031-08-01,45,ft,Dissolved oxygen (DO),9,mg/l,,,Rejected\n"
    + rows("X-1,2031-08-01,{ft},ft,Dissolved oxygen saturation,9{n},%,,,Final")
    + rows('X-1,2031-08-01,{ft},ft,"Temperature, water",{t},deg C,,,Final')
    + 'X-1,2031-08-01,0.0,ft,"Temperature, air",31,deg C,,,Final\n'
    + 'X-1,2031-08-01,0.0,ft,"Biochemical oxygen demand, standard conditions",3,mg/l,,,Final\n',
    "rLakeAnalyzer": "\t".join(["datetime", *(f"{kind}_{z}.0" for kind in ("doobs", "wtr") for z in DEPTHS_M)])
    + "\n"
    + "\t".join(["2031-08-01 10:00", *map(str, DO_MG_L + TEMPS_C)]),
    "from the bottom up": "date,depth_m,do_mg_l,temp_c\n" + rows("2031-08-01,{z},{do},{t}", PROFILE[::-1]),
    "mistyped times": "date,time,depth_m,do_mg_l,temp_c\n"
    + rows("2031-08-01,{n}:15,{z},{do},{t}", PROFILE[3:] + PROFILE[:3]),
}


WATER = FRAME.project(shapely.Polygon(POND))


def lines(form):
    return "".join(
        form.format(lat=lat, lon=lon, m=m, ft=m / 0.3048, n=n) + "\n" for n, (lat, lon, m) in enumerate(soundings(), 1)
    )


GARMIN = "<extensions><gpxx:{0}Extension><gpxx:Depth>{{m}}</gpxx:Depth></gpxx:{0}Extension></extensions>"
CHARTS = {
    "waypoints.gpx": gpx(
        lines('<wpt lat="{lat}" lon="{lon}"><name>{n:03}</name>' + GARMIN.format("Waypoint") + "</wpt>")
    ),
    "track.gpx": gpx(
        "<trk><trkseg>"
        + lines('<trkpt lat="{lat}" lon="{lon}"><ele>28{n}</ele>' + GARMIN.format("TrackPoint") + "</trkpt>")
        + "</trkseg></trk>"
    ),
    "elevations.gpx": gpx(
        "<trk><trkseg>" + lines('<trkpt lat="{lat}" lon="{lon}"><ele>-{m}</ele></trkpt>') + "</trkseg></trk>"
    ),
    "humminbird.csv": "record_num,time_s,lon,lat,e_err_m,inst_dep_m\n" + lines("{n},{n}.5,{lon},{lat},2.5,{m}"),
    "keel.csv": "Latitude,Longitude,KeelDepth[ft],Altitude[ft],Depth[ft]\n" + lines("{lat},{lon},1.5,1620,{ft}"),
    "title.csv": "Mud Lake. Soundings in feet\nlat,lon,depth\n" + lines("{lat},{lon},{ft}"),
    "torn.csv": "lat,lon,depth_m\n" + lines("{lat},{lon},{m}") + "46.0001,-89",
    "described.kml": kml(
        lines(
            "<Placemark><name>{n}</name><description><![CDATA["
            "<table><tr><td>Depth (ft):</td><td>{ft}</td></tr></table>]]>"
            "</description><Point><coordinates>{lon},{lat},0</coordinates></Point></Placemark>"
        )
    ),
}


def tlog(kind):
    link, data = mavlink.MAVLink(None, 1, 1), b""
    for n, (lat, lon, m, fix) in enumerate([*((*row, 3) for row in soundings()), (46.0005, -89.7, 3, 1)]):
        lat, lon = round(lat * 1e7), round(lon * 1e7)
        messages = [
            link.gps_raw_int_encode(0, fix, lat, lon, 0, 1, 1, 0, 0, 9),
            link.global_position_int_encode(n, lat, lon, 0, 0, 0, 0, 0, 0),
            link.distance_sensor_encode(n, 10, 5000, 77, 0, 1, 0, 0),  # it looks ahead
            link.rangefinder_encode(33, 0),
            link.water_depth_encode(n, 0, 1, lat, lon, 0, 0, 0, 0, m, 20)
            if kind == "WATER_DEPTH"
            else link.distance_sensor_encode(n, 10, 5000, round(m * 100), 0, 0, 25, 0),
        ]
        data += b"".join(struct.pack(">Q", (1_700_000_000 + n) * 10**6) + each.pack(link) for each in messages)
    return data


_GRID = "ncols 3\nnrows 3\nxllcorner -89.703\nyllcorner 45.997\ncellsize 0.002\nNODATA_value -9999\n" + "-1 -5 -2\n" * 3


def charts(folder):
    """Return the bytes of a chart of each kind."""
    log = "".join(f"{nmea_fix(lat, lon)}\n{sentence(f'SDDPT,{m},0.4')}\n" for lat, lon, m in soundings())
    texts = CHARTS | {
        "a.nmea": log,
        "a.asc": _GRID,
        "bands.geojson": OUTLINES["bands.geojson"],
        "lines.geojson": OUTLINES["lines.geojson"],
    }
    book = write_workbook(folder / "a.xlsx", Sheet=[("lat", "lon", "depth_m"), *soundings()])
    return {name: text.encode() for name, text in texts.items()} | {
        "a.tlog": tlog("WATER_DEPTH"),
        "a.xlsx": book.read_bytes(),
    }


ISLAND = ring(25, 340)
POND_M2, ISLAND_M2 = geodesic_area_m2(POND), geodesic_area_m2(ISLAND)
CONTOURS = [(POND, 0), (ISLAND, 0), (ring(300), 10), (ring(200), 20), (ring(100), 30)]


def halves(points):
    return points[: len(points) // 2 + 1], points[len(points) // 2 :]


def bands(label):
    holes = [[ISLAND, ring(300)], [ring(200)], [ring(100)], []]
    shells = [CONTOURS[0], *CONTOURS[2:]]
    return [feature("Polygon", [shell, *inner], **label(ft)) for (shell, ft), inner in zip(shells, holes, strict=True)]


MAPS = {
    "nested polygons": [feature("Polygon", [points], Depth_ft=ft, Lake="Mud Lake") for points, ft in CONTOURS],
    "lines below zero": [feature("LineString", points, DEPTH=-ft, UNITS="feet") for points, ft in CONTOURS],
    "lines in pieces": [
        feature("LineString", half, contour_ft=ft) for points, ft in CONTOURS for half in halves(points)
    ],
    "no depth on the shore": [feature("LineString", points, depth_ft=ft or None) for points, ft in CONTOURS],
    "a shore drawn twice": [feature("Polygon", [points], depth_ft=ft) for points, ft in [*CONTOURS, CONTOURS[0]]],
    "bands": bands(lambda ft: {"depth_ft": ft}),
    "bands by range": bands(lambda ft: {"Depth": f"{ft}-{ft + 10} ft"}),
    "bands by two attributes": bands(lambda ft: {"MIN_DEPTH_FT": ft, "MAX_DEPTH_FT": ft + 10}),
}


_MEMBERS = [
    {"type": "way", "ref": 1, "role": role, "geometry": [{"lat": lat, "lon": lon} for lon, lat in points]}
    for role, points in (("outer", POND), ("inner", ISLAND))
]
OUTLINES = {
    "bands.geojson": json.dumps({"type": "FeatureCollection", "features": MAPS["bands by range"]}),
    "lines.geojson": json.dumps({"type": "FeatureCollection", "features": MAPS["lines in pieces"]}),
    "nested.geojson": json.dumps({"type": "FeatureCollection", "features": MAPS["nested polygons"]}),
    "overpass.json": json.dumps(
        {"elements": [{"type": "relation", "id": 9, "members": _MEMBERS, "tags": {"water": "lake"}}]}
    ),
    "ways.osm": osm([(POND, {"natural": "water"}), (ISLAND, {"place": "islet"})]),
}
