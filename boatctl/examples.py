"""The bundled missions, rigs and scenarios."""

from pathlib import Path


def example(relative_path: str) -> Path:
    """A bundled file, named as in the repository: `example("hardware/blueboat.yaml")`."""
    package = Path(__file__).resolve().parent
    installed = package / "_examples"
    return (installed if installed.is_dir() else package.parent) / relative_path
