"""`boatctl demo`."""

from boatctl.cli import _options, run
from boatctl.examples import example


def command(out: _options.Out = None) -> None:
    """Dry run of the bundled mission, ending in a report."""
    run.command(example("missions/demo.yaml"), sim=True, scenario=example("sim/scenarios/demo.yaml"), out=out)
