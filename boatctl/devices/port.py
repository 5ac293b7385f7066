"""The byte stream that every driver talks through. The simulator sits behind the same interface."""

from typing import Protocol


class Port(Protocol):
    """Never blocks: a driver that must wait for a reply does so on its clock."""

    @property
    def name(self) -> str:
        """The address, for messages."""

    @property
    def latency_s(self) -> float:
        """What the way there and back may add to a device's own reply time."""

    def write(self, data: bytes) -> None:
        """Raises DeviceError while the port is down. A port reopens itself when it can."""

    def read(self) -> bytes:
        """Whatever has arrived, perhaps nothing. Raises DeviceError while the port is down."""

    def close(self) -> None: ...
