"""Finds the edge of the hypoxic zone on eight rays from the middle of the lake, through boatctl's API.

    python remote_dqs.py "http://127.0.0.1:8765/?token=..."

It is the same for a dry run and for a boat. Start it again after a crash or a resume: casts that were made come back
from the journal at once, and the search carries on where it was.
"""

import json
import math
import sys
import time
import urllib.error
import urllib.request
from urllib.parse import parse_qs, urlsplit

import shapely
from shapely.geometry import shape

from boatctl.lake import Frame
from boatctl.search import DQS

RAYS = 8
RESOLUTION_M = 3.0


def call(address, path, body=None):
    """Any request here may be repeated, so one that gets no answer is."""
    parts = urlsplit(address)
    headers = {"Authorization": "Bearer " + parse_qs(parts.query)["token"][0], "Content-Type": "application/json"}
    data = None if body is None else json.dumps(body).encode()
    request = urllib.request.Request(f"{parts.scheme}://{parts.netloc}/api/v1/{path}", data, headers)
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for _ in range(10):
        try:
            with direct.open(request, timeout=60) as response:
                return json.load(response)
        except urllib.error.HTTPError as refusal:
            sys.exit(f"Refused: {json.load(refusal)['detail']}")
        except OSError:
            time.sleep(1)
    sys.exit(f"Nothing answers at {parts.netloc}.")


def cast_at(address, name, frame, point):
    """Whether it is hypoxic there, and where the boat really was. None if nothing was learnt."""
    lat, lon = frame.to_geo((point.x, point.y))
    # With its position in it, an id cannot be one that someone else, or an earlier start, used for another place.
    station = {"id": f"{name}:{lat:.6f}:{lon:.6f}", "lat": lat, "lon": lon}
    while (result := call(address, "stations", station))["state"] == "pending":
        pass
    cast = result["cast"]
    if cast is None or cast["hypoxic"] is None:
        print(f"{name}: nothing learnt")
        return None
    print(f"{name}: {cast['bottom_do_mg_l']:.2f} mg/L", flush=True)
    return cast["hypoxic"], shapely.Point(frame.to_local(cast["lat"], cast["lon"]))


def ray_from(middle, angle, water):
    """As far as the boat may go in a straight line."""
    far = (middle.x + water.length * math.cos(angle), middle.y + water.length * math.sin(angle))
    return min(shapely.get_parts(shapely.LineString([middle, far]).intersection(water)), key=middle.distance)


def main(address):
    layers = {feature["properties"]["layer"]: feature["geometry"] for feature in call(address, "lake")["features"]}
    reachable = shape(layers["reachable"])
    frame = Frame.around(shapely.get_coordinates(reachable))
    water = frame.project(reachable)
    middle = shapely.Point(shapely.maximum_inscribed_circle(water).coords[0])

    found = cast_at(address, "middle", frame, middle)
    for number in range(RAYS if found and found[0] else 0):
        ray = ray_from(middle, 2 * math.pi * number / RAYS, water)
        search, step = DQS(m=3, tolerance=RESOLUTION_M / ray.length), 0
        while not search.done:
            step += 1
            found = cast_at(address, f"ray{number + 1}.{step}", frame, ray.interpolate(search.ask(), normalized=True))
            if found is None:
                break
            hypoxic, position = found
            search.tell(ray.project(position, normalized=True), hypoxic)

    print(f"The hypoxic zone is {call(address, 'zone')['area_m2']:,.0f} m².")
    call(address, "finish", {})


if __name__ == "__main__":
    if len(sys.argv) != 2 or "?token=" not in sys.argv[1]:
        sys.exit('Give the address that the run prints: python remote_dqs.py "http://127.0.0.1:8765/?token=..."')
    main(sys.argv[1])
