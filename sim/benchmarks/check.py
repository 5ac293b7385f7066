"""Time and memory of `boatctl check`, on given missions and on a made-up giant.

python -m sim.benchmarks.check [MISSION ...]   (Linux or macOS)

The giant has an outline of 100,000 ragged vertices and a chart of a million soundings.
"""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np

from boatctl.lake import Frame, LatLon
from sim.benchmarks.process import measure


def write_giant(folder: Path) -> Path:
    frame, rng = Frame(LatLon(46.0, -89.7)), np.random.default_rng(0)
    angles = np.linspace(0, 2 * np.pi, 100_000, endpoint=False)
    # Bays at every scale, down to the jitter of a traced or recorded shore.
    waves = np.unique(np.geomspace(2, 20_000, 200).astype(int))
    radii_m = 3000 + sum(250 * wave**-0.8 * np.cos(wave * angles + rng.uniform(0, 7)) for wave in waves)
    shore = frame.to_geo_array(np.column_stack([radii_m * np.cos(angles), radii_m * np.sin(angles)])).round(8)
    outline = {"type": "Polygon", "coordinates": [[*shore.tolist(), shore[0].tolist()]]}
    (folder / "shore.geojson").write_text(json.dumps(outline), encoding="utf-8")

    ray, out = rng.integers(len(angles), size=1_000_000), np.sqrt(rng.random(1_000_000))
    xy = (out * radii_m[ray])[:, None] * np.column_stack([np.cos(angles[ray]), np.sin(angles[ray])])
    rows = np.column_stack([frame.to_geo_array(xy), 30 * (1 - out**2)])
    np.savetxt(folder / "depth.csv", rows, fmt="%.7f,%.7f,%.2f", header="lon,lat,depth_m", comments="")

    mission = folder / "giant.yaml"
    mission.write_text(
        f"lake: {{shoreline: shore.geojson, depth_chart: depth.csv}}\n"
        f"launch: {{lat: {shore[0, 1]}, lon: {shore[0, 0]}}}\n",
        encoding="utf-8",
    )
    return mission


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("missions", type=Path, nargs="*")
    for mission in parser.parse_args().missions:
        print(f"{mission}: {measure('check', mission)}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        print(f"100,000 vertices and a million soundings: {measure('check', write_giant(Path(folder)))}")


if __name__ == "__main__":
    main()
