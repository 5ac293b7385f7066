"""Made-up lakes, and the same one in every format."""

import json

import numpy as np
import pyogrio.raw
import shapely
from pyproj import Geod, Transformer

from boatctl.lake import Frame, Lake, LatLon

FRAME = Frame(LatLon(46.0, -89.7))
# lon, lat: about 770 m by 1,110 m, with an island.
SHORE = [(-89.705, 45.995), (-89.695, 45.995), (-89.695, 46.005), (-89.700, 46.004), (-89.705, 46.005)]
ISLAND = [(-89.701, 45.999), (-89.699, 45.999), (-89.699, 46.001), (-89.701, 46.001)]
LAUNCH = LatLon(45.995, -89.7)


def geodesic_area_m2(ring):
    return abs(Geod(ellps="WGS84").polygon_area_perimeter(*zip(*ring, strict=True))[0])


SHORE_M2, ISLAND_M2 = geodesic_area_m2(SHORE), geodesic_area_m2(ISLAND)


def lake(water, margin_m=10.0, no_go=None):
    return Lake(FRAME, water, no_go or shapely.Polygon(), margin_m)


def closed(ring):
    return [*ring, ring[0]]


def shifted(ring, east_deg, scale=1.0):
    return [(-89.7 + (lon + 89.7) * scale + east_deg, 46 + (lat - 46) * scale) for lon, lat in ring]


def feature(kind, coordinates, **properties):
    return {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": coordinates}}


def write_geojson(path, *features):
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), encoding="utf-8")
    return path


def write_gis(path, geometries, crs="EPSG:32616", layer=None, **fields):
    """Through GDAL, by the file's suffix."""
    project = Transformer.from_crs(4326, crs, always_xy=True).transform
    moved = shapely.transform(geometries, lambda xy: np.column_stack(project(*xy.T)))
    pyogrio.raw.write(
        path,
        shapely.to_wkb(moved),
        [np.array(values, dtype=object if isinstance(values[0], str) else float) for values in fields.values()],
        list(fields),
        crs=crs,
        layer=layer,
        driver="OpenFileGDB" if path.suffix == ".gdb" else None,
        geometry_type=moved[0].geom_type,
    )
    return path


def kml(*placemarks):
    body = "".join(placemarks)
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>'
    )


def kml_placemark(name, ring, *holes, line=False):
    def coordinates(points):
        return "<coordinates>" + " ".join(f"{lon},{lat},495" for lon, lat in points) + "</coordinates>"

    rings = f"<outerBoundaryIs><LinearRing>{coordinates(ring)}</LinearRing></outerBoundaryIs>" + "".join(
        f"<innerBoundaryIs><LinearRing>{coordinates(hole)}</LinearRing></innerBoundaryIs>" for hole in holes
    )
    shape = f"<LineString>{coordinates(ring)}</LineString>" if line else f"<Polygon>{rings}</Polygon>"
    return f"<Placemark><name>{name}</name>{shape}</Placemark>"
