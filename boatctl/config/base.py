"""What the three kinds of file have in common."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator

from boatctl.config.numbers import parse_angle

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]


class Section(BaseModel):
    """A mapping in a file. An unknown key or a NaN is an error, and docstrings feed the JSON Schema."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


def _or_typed_angle(schema: dict[str, Any]) -> None:
    number = {key: schema.pop(key) for key in ("type", "minimum", "maximum")}
    schema["anyOf"] = [number, {"type": "string", "format": "angle"}]


class Coordinate(Section):
    """A WGS84 position."""

    lat: Annotated[float, Field(ge=-90, le=90, json_schema_extra=_or_typed_angle)]
    """Degrees north."""
    lon: Annotated[float, Field(ge=-180, le=180, json_schema_extra=_or_typed_angle)]
    """Degrees east."""

    @field_validator("lat", "lon", mode="before")
    @classmethod
    def _read_angle(cls, value: object, info: ValidationInfo) -> object:
        if isinstance(value, str):
            value = parse_angle(value, "lat" if info.field_name == "lat" else "lon")
        if info.field_name == "lat" and isinstance(value, int | float) and 90 < abs(value) <= 180:
            raise ValueError("a latitude runs from -90 to 90: lat and lon look swapped")
        return value
