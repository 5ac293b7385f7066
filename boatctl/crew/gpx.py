"""The next station as GPX 1.1, for a chart plotter or a navigation app."""

from xml.etree import ElementTree

from boatctl.crew.desk import Destination


def as_gpx(destination: Destination) -> bytes:
    """Return a waypoint, and the route over water that leads to it."""
    root = ElementTree.Element("gpx", xmlns="http://www.topografix.com/GPX/1/1", version="1.1", creator="boatctl")
    waypoint = ElementTree.SubElement(root, "wpt", lat=f"{destination.lat:.7f}", lon=f"{destination.lon:.7f}")
    route = ElementTree.SubElement(root, "rte")
    for parent, description in ((waypoint, destination.reason), (route, "Not for navigation.")):
        ElementTree.SubElement(parent, "name").text = "".join(filter(str.isprintable, destination.label))
        ElementTree.SubElement(parent, "desc").text = "".join(filter(str.isprintable, description))
    for lat, lon in destination.route:
        ElementTree.SubElement(route, "rtept", lat=f"{lat:.7f}", lon=f"{lon:.7f}")
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True))
