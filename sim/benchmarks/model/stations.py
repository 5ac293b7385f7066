"""Real stations, each predicted from the rest of its survey, given the depth of its water."""

import csv
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from pathlib import Path

import numpy as np
import shapely

from boatctl.config.mission import Mission
from boatctl.lake import Array, Frame, Lake, Site
from boatctl.mapping.evidence import Evidence, Station, Visit
from boatctl.mapping.lake_map import LakeMap
from boatctl.readers.chart import read_chart

SETS = ("clear_lake", "chesapeake_bay", "gulf_of_mexico", "erie_central_eccc")
FURTHER_SETS = ("erie_epa", "clear_lake_moorings")
"""Bottom readings alone, which played no part in the model's design."""
_MOORING_HOURS = 20


@dataclass(frozen=True, eq=False)
class RealSurvey:
    name: str
    site: Site
    visits: list[Visit]

    @property
    def bottom_mg_l(self) -> Array:
        return np.array([visit.bottom_do_mg_l for visit in self.visits])

    @property
    def places(self) -> Array:
        """Rows of x_m, y_m and the water's depth."""
        return np.array([(*visit.position, visit.water_depth_m) for visit in self.visits])


@lru_cache(maxsize=8)
def _site(folder: Path, threshold_mg_l: float) -> Site:
    outline = shapely.from_geojson((folder / "shore.geojson").read_bytes())
    frame = Frame.around(shapely.get_coordinates(outline))
    water = max(shapely.get_parts(shapely.get_parts(frame.project(outline))), key=lambda part: part.area)
    launch = frame.to_geo(water.point_on_surface().coords[0])._asdict()
    keys = {"lake": {"shoreline": "shore.geojson"}, "launch": launch, "hypoxia": {"below_mg_l": threshold_mg_l}}
    return Site.build(Mission.model_validate(keys), Lake(frame, water), read_chart(folder / "depth.csv", frame))


def real_surveys(data: Path, name: str, threshold_mg_l: float) -> Iterator[RealSurvey]:
    """The surveys of one set, from a folder that holds fields/, lakes/ and oxygen/."""
    folder, table = data / "fields" / name, data / "fields" / name / "casts.csv"
    if name.startswith("erie"):
        folder = data / "lakes" / "erie_central"
    if name == "erie_epa":
        table = data / "oxygen" / "erie_bottom_do.csv"
    if name == "clear_lake_moorings":
        folder, table = data / "fields" / "clear_lake", data / "fields" / "clear_lake" / "moorings.csv"
    site = _site(folder, threshold_mg_l)
    surveys: dict[str, dict[str, list[dict[str, str]]]] = defaultdict(lambda: defaultdict(list))
    with table.open(encoding="utf-8", newline="") as stream:
        for row in csv.DictReader(stream):
            surveys[row.get("survey") or row["date"][:7]][row["station"]].append(row)
    for label in list(surveys)[:: len(surveys) // _MOORING_HOURS or 1]:
        visits = [_visit(site, rows, threshold_mg_l) for rows in surveys[label].values()]
        if name == "erie_epa":  # it also has stations in the other basins
            visits = [visit for visit in visits if shapely.contains_xy(site.lake.water, *visit.position)]
        if len(visits) > 3:
            yield RealSurvey(f"{name} {label}", site, visits)


def _visit(site: Site, rows: list[dict[str, str]], threshold_mg_l: float) -> Visit:
    first = rows[0]
    point = site.lake.frame.to_local(float(first["lat"]), float(first["lon"]))
    profile = np.array(sorted((float(row["depth_m"]), max(float(row["do_mg_l"]), 0.0)) for row in rows))
    water_m = float(first.get("water_depth_m") or first.get("station_depth_m") or profile[-1, 0] + 0.5)
    t_s = (datetime.fromisoformat(first.get("time") or first["date"]) - datetime(1970, 1, 1)).total_seconds()
    bottom_mg_l = float(profile[-1, 1])
    return Visit(Station(point), point, bottom_mg_l < threshold_mg_l, bottom_mg_l, 0.0, water_m, profile, t_s)


def by_model(survey: RealSurvey, shown: Array, asked: Array) -> Array:
    """boatctl's probability of hypoxia at the stations `asked`, with everything fitted afresh to those `shown`."""
    lake_map = LakeMap(survey.site, Evidence(survey.site.home, [survey.visits[number] for number in shown]))
    places = survey.places[asked]
    return lake_map.probability_at(places[:, :2], places[:, 2])


def by_kriging(survey: RealSurvey, shown: Array, asked: Array, power: float) -> Array:
    """Rows of mean and standard deviation, by universal kriging of a power of bottom oxygen with scikit-learn.

    The trend is linear in depth, with a vague prior. Length, sill and nugget of a Matérn 3/2 covariance maximise the
    marginal likelihood, from three starts.
    """
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, DotProduct, Matern, WhiteKernel

    class Across(Matern):
        def __call__(self, a, b=None, eval_gradient=False):
            return super().__call__(a[:, :2], None if b is None else b[:, :2], eval_gradient)

    class WithDepth(DotProduct):
        def __call__(self, a, b=None, eval_gradient=False):
            return super().__call__(a[:, 2:], None if b is None else b[:, 2:], eval_gradient)

        def diag(self, a):
            return super().diag(a[:, 2:])

    places = survey.places
    places = (places - places[shown].mean(axis=0)) / [*[survey.site.lake.water.area**0.5] * 2, places[shown, 2].std()]
    fits = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        for length in (0.1, 0.4, 1.5):
            kernel = ConstantKernel(25, "fixed") * WithDepth(1, "fixed") + WhiteKernel(0.2, (0.02, 3))
            kernel += ConstantKernel(0.7, (0.01, 10)) * Across(length, (0.05, 5), nu=1.5)
            regressor = GaussianProcessRegressor(kernel, normalize_y=True)
            fits.append(regressor.fit(places[shown], survey.bottom_mg_l[shown] ** power))
    mean, sd = max(fits, key=lambda fit: fit.log_marginal_likelihood_value_).predict(places[asked], return_std=True)
    return np.column_stack([mean, sd])


def left_out(survey: RealSurvey, predict) -> Array:
    """The prediction at each station from all the others."""
    everything = np.arange(len(survey.visits))
    return np.array([predict(survey, np.delete(everything, number), [number])[0] for number in everything])
