"""Reads mission, rig and scenario files."""

from pathlib import Path
from typing import Any

import yaml
from pydantic import BaseModel, ValidationError

from boatctl.config.mission import Mission
from boatctl.config.rig import Rig
from boatctl.config.scenario import Scenario
from boatctl.errors import InputError


def _anchor(value: Any, folder: Path) -> Any:
    if isinstance(value, Path):
        return (folder / value).resolve()
    if isinstance(value, list):
        return [_anchor(item, folder) for item in value]
    if isinstance(value, BaseModel):
        return value.model_copy(update={key: _anchor(getattr(value, key), folder) for key in value.model_fields_set})
    return value


def _load(path: Path, model: Any) -> Any:
    try:
        return _anchor(model.model_validate(yaml.safe_load(Path(path).read_bytes())), Path(path).parent)
    except (OSError, yaml.YAMLError, ValidationError) as error:
        raise InputError(f"{path}: {error}") from None


def load_mission(path: Path) -> Mission:
    return _load(path, Mission)


def load_rig(path: Path) -> Rig:
    return _load(path, Rig)


def load_scenario(path: Path) -> Scenario:
    return _load(path, Scenario)
