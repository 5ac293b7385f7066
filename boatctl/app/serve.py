"""Serving the simulated devices, for a rehearsal with the field day's own command."""

import contextlib
import json
from collections.abc import Callable
from pathlib import Path

import shapely
import yaml
from shapely.geometry.base import BaseGeometry

from boatctl.app.dry_run import write_account
from boatctl.config.rig import Rig, SimulatorRig
from boatctl.config.scenario import Scenario
from boatctl.devices.drivers import tunnel_number
from boatctl.errors import InputError
from boatctl.results.files import replacing
from boatctl.simulator.craft import Sounder
from boatctl.simulator.server import HOST, Server
from boatctl.simulator.sitl_craft import SitlCraft
from boatctl.simulator.truth import simulated_lake
from boatctl.simulator.world import World
from boatctl.site import Site

_RIG_HEADER = "# Written by `boatctl sim`. It reaches simulated devices, for as long as that command runs.\n"


def serve(
    site: Site,
    rig: Rig,
    scenario: Scenario,
    rig_file: Path,
    *,
    seed: int,
    speedup: float,
    port: int,
    autopilot: str | None,
    out: Path | None,
    ready: Callable[[Rig], None],
    stop: Callable[[], bool],
) -> None:
    """Runs until `stop`. The rig file appears only once the ports are open."""
    _check_replaceable(rig_file)
    if any(fault.kind == "disk_full" for fault in scenario.faults):
        raise InputError("`boatctl sim` cannot fill the controller's disk. Rehearse disk_full with `run --sim`.")
    if autopilot is not None and rig.boat.signing_key_file:
        raise InputError("With --autopilot, the link is not signed. Take boat.signing_key_file out of the rig file.")
    if out is not None:
        _make_folder(out)
    _make_folder(rig_file.parent)
    with contextlib.ExitStack() as stack:

        def join_sitl(sounder: Sounder) -> SitlCraft:
            craft = SitlCraft(autopilot or "", site, scenario, sounder)
            stack.callback(craft.boat.close)
            return craft

        sim_lake = simulated_lake(site, scenario, seed)
        world = World(site, rig, scenario, sim_lake, seed, outside_craft=None if autopilot is None else join_sitl)
        sitl_now_s = world.craft.now_s if isinstance(world.craft, SitlCraft) else None
        server = stack.enter_context(contextlib.closing(Server(world, speedup, port, sitl_now_s)))
        reaching = _reaching(rig, server.ports, paced=speedup > 1 or autopilot is not None)
        with replacing(rig_file) as draft:
            body = yaml.safe_dump(reaching.model_dump(mode="json", exclude_defaults=True), sort_keys=False)
            draft.write_text(_RIG_HEADER + body, encoding="utf-8")
        ready(reaching)
        try:
            server.serve(stop)
        finally:
            if out is not None:
                write_account(out, world.settle_account(), _zone_in(out, site))


def _check_replaceable(rig_file: Path) -> None:
    if rig_file.is_dir():
        raise InputError(f"{rig_file} is a folder. Give --write-rig the name of a file.")
    with contextlib.suppress(OSError):
        if (content := rig_file.read_bytes()) and not content.startswith(_RIG_HEADER.rstrip().encode()):
            raise InputError(f"{rig_file} exists and was not written by `boatctl sim`. Give --write-rig another name.")


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from None


def _reaching(rig: Rig, ports: dict[str, int], *, paced: bool) -> Rig:
    """The same rig, with its addresses turned to the simulator. What goes through the autopilot still does."""
    changes: dict[str, object] = {
        "boat": rig.boat.model_copy(update={"connection": f"tcp:{HOST}:{ports['mavlink']}"}),
        "simulator": SimulatorRig(clock=f"tcp:{HOST}:{ports['clock']}" if paced else None),
    }
    for role, instrument in (("sonde", rig.sonde), ("winch", rig.winch)):
        if instrument.port and not tunnel_number(instrument):
            changes[role] = instrument.model_copy(update={"port": f"socket://{HOST}:{ports[role]}"})
    return rig.model_copy(update=changes)


def _zone_in(folder: Path, site: Site) -> BaseGeometry | None:
    """The simulator sees only bytes, so it can judge the zone only of a run that shares its folder."""
    try:
        features = json.loads((folder / "zone.geojson").read_text(encoding="utf-8"))["features"]
    except (OSError, ValueError, KeyError):
        return None
    parts = [site.lake.frame.project(shapely.geometry.shape(feature["geometry"])) for feature in features]
    return shapely.union_all(shapely.make_valid(parts)) if parts else shapely.Polygon()
