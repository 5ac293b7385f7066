"""What every instrument driver has in common, whether it is built in or a lab's own."""

from typing import ClassVar, TypeVar

from pydantic import ValidationError

from boatctl.config.base import Section
from boatctl.config.rig import InstrumentRig, Parity, SondeRig
from boatctl.errors import InputError

OptionsT = TypeVar("OptionsT", bound=Section)


class SerialDriver:
    """Base of serial drivers: display name and factory line settings."""

    NAME: ClassVar[str]
    BAUD: ClassVar[int] = 9600
    PARITY: ClassVar[Parity] = "none"
    OPTIONS: ClassVar[type[Section]] = Section
    """The model of the rig file's `options`."""


def read_options(model: type[OptionsT], rig: InstrumentRig) -> OptionsT:
    """The rig's `options`, checked against a driver's model of them."""
    try:
        return model.model_validate(rig.options)
    except ValidationError as invalid:
        error = invalid.errors()[0]
        key = ".".join(["sonde" if isinstance(rig, SondeRig) else "winch", "options", *map(str, error["loc"])])
        if error["type"] == "extra_forbidden":
            known = ", ".join(model.model_fields) or "none"
            raise InputError(f"{key} is not an option of the {rig.driver} driver. It has: {known}.") from None
        if error["type"] == "missing":
            meaning = model.model_fields[str(error["loc"][0])].description or ""
            raise InputError(f"The {rig.driver} driver needs {key}. {meaning}".strip()) from None
        reason = error["msg"].removeprefix("Value error, ")
        raise InputError(f"{key} is {error['input']!r}: {reason[0].lower()}{reason[1:]}.") from None
