"""Files of our own making."""

import math
from functools import reduce
from operator import xor

import numpy as np
import openpyxl
import shapely

from tests.lake.made import FRAME, feature, write_geojson


def sentence(body):
    return f"${body}*{reduce(xor, body.encode(), 0):02X}"


PROFILE = [(0, 8.8, 24), (2, 8.6, 23.5), (4, 8.0, 22), (6, 5.0, 16), (8, 1.0, 10), (10, 0.3, 8), (12, 0.1, 7)]
"""Rows of depth_m, do_mg_l, temp_c."""
DEPTHS_M, DO_MG_L, TEMPS_C = (list(column) for column in zip(*PROFILE, strict=True))
POND = FRAME.to_geo_array(shapely.Point(0, 0).buffer(400, quad_segs=8).exterior.coords).tolist()
SOUNDED = [(x, y) for x in range(-360, 361, 120) for y in range(-360, 361, 120) if math.hypot(x, y) < 390]
"""37 points."""


def bed_m(x, y):
    return round(12 * (1 - (x * x + y * y) / 400**2), 2)


def soundings():
    """Return rows of lat, lon and depth_m over the pond."""
    return [(*(round(degrees, 7) for degrees in FRAME.to_geo(xy)), bed_m(*xy)) for xy in SOUNDED]


def ring(radius_m, east_m=0):
    return FRAME.to_geo_array(shapely.Point(east_m, 0).buffer(radius_m, quad_segs=8).exterior.coords).tolist()


def rows(form, values=PROFILE, **more):
    """Return a line for each reading. The form may use z, ft, do, t and the row's number, n."""
    return "".join(
        form.format(z=z, ft=round(z / 0.3048, 3), do=do, t=t, n=n, **more) + "\n" for n, (z, do, t) in enumerate(values)
    )


def write(path, text, encoding="utf-8"):
    path.write_text(text, encoding=encoding)
    return path


def write_mission(folder, lake="", rest="launch: {lat: 46.0, lon: -89.695}"):
    write_geojson(folder / "pond.geojson", feature("Polygon", [POND]))
    return write(folder / "pond.yaml", f"lake: {{shoreline: pond.geojson, {lake}}}\n{rest}\n")


def write_workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        for row in table:
            sheet.append(list(row))
    book.save(path)
    return path


def gpx(body):
    spaces = 'xmlns="http://www.topografix.com/GPX/1/1" xmlns:gpxx="http://www.garmin.com/xmlschemas/GpxExtensions/v3"'
    return f'<?xml version="1.0"?>\n<gpx version="1.1" creator="test" {spaces}>{body}</gpx>'


def nmea_fix(lat, lon, second=0, status="A"):
    north, west = (f"{int(abs(each))}{abs(each) % 1 * 60:08.5f}" for each in (lat, lon))
    return sentence(f"GPRMC,10{second // 60 % 60:02}{second % 60:02},{status},{north},N,0{west},W,3,90,010831,,")


def osm(ways, relations=""):
    """Return OpenStreetMap XML of ways that are each given as their points and their tags."""
    nodes, text = {}, ""
    for number, (points, tags) in enumerate(ways, 1):
        refs = "".join(f'<nd ref="{nodes.setdefault(tuple(np.round(p, 8)), len(nodes) + 1)}"/>' for p in points)
        text += f'<way id="{number}">{refs}' + "".join(f'<tag k="{k}" v="{v}"/>' for k, v in tags.items()) + "</way>\n"
    listed = "".join(f'<node id="{number}" lat="{lat}" lon="{lon}"/>\n' for (lon, lat), number in nodes.items())
    return f'<osm version="0.6">{listed}{text}{relations}</osm>'


def cnv(names, values):
    top = "".join(f"# name {number} = {name}\n" for number, name in enumerate(names))
    body = "".join("".join(f"{value:>11}" for value in row) + "\n" for row in values)
    place = "* NMEA Latitude = 46 00.06 N\n* NMEA Longitude = 089 42.00 W\n** Station: Deep\n"
    when = "# start_time = Aug 01 2031 15:04:05 [NMEA time, header]\n"
    return f"* Sea-Bird SBE 19plus Data File:\n{place}{top}{when}# bad_flag = -9.990e-29\n*END*\n{body}"
