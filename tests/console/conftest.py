import shutil

import pytest

from boatctl.cli._options import load_inputs
from boatctl.examples import example
from boatctl.runner.start_up import Operator
from boatctl.simulator.dry_run import DryRun

MARKUP = "<script>window.hacked=1</script><img src=x onerror=hacked=1>`${hacked=1}`"


def copy_examples(folder, *names):
    for name in names:
        shutil.copy(example(f"missions/{name}"), folder)
    return folder / names[0]


@pytest.fixture(scope="session")
def finished_run(tmp_path_factory):
    """An ideal survey of the demo lake, under a name that is markup."""
    folder = tmp_path_factory.mktemp("finished")
    mission = copy_examples(folder, "demo.yaml", "demo.geojson")
    text = mission.read_text(encoding="utf-8").replace("Kettle Lake (simulated)", f"'{MARKUP}'")
    mission.write_text(text, encoding="utf-8")
    inputs = load_inputs(mission, None, example("sim/scenarios/demo.yaml"))
    DryRun(*inputs, ideal=True, report=False).run(folder / "run", Operator())
    return folder / "run"
