"""Modbus RTU holding registers over a Link."""

import struct
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, TypeVar

import minimalmodbus
import serial
from pydantic import Field

from boatctl.config.base import Section
from boatctl.devices.link import Link
from boatctl.errors import DeviceError

T = TypeVar("T")

_READ = 3
_EXCEPTION_BYTES = 5


class ModbusOptions(Section):
    unit: Annotated[int, Field(ge=1, le=247)] = 1
    """The probe's Modbus address."""


class ModbusRefusalError(DeviceError):
    """The device understood, and answered with an exception code."""


class Modbus(minimalmodbus.Instrument):  # type: ignore[misc]
    """minimalmodbus builds and checks the frames. Its transport sleeps on the wall clock, so that is replaced."""

    def __init__(self, link: Link, unit: int, reply_s: float) -> None:
        super().__init__(serial.serial_for_url("loop://"), unit)  # it insists on a port, which is never used
        self._link = link
        self.reply_s = reply_s

    def read(self, address: int, count: int, accept: Callable[[bytes], bool] = bool) -> bytes:
        """A reply does not say which registers it holds, so `accept` must tell a late one from the right one."""

        def attempt() -> bytes | None:
            data = struct.pack(f">{count}H", *self.read_registers(address, count))
            return data if accept(data) else None

        return self._retry(address, attempt)

    def write(self, address: int, data: bytes) -> None:
        registers = list(struct.unpack(f">{len(data) // 2}H", data))
        self._retry(address, lambda: self.write_registers(address, registers) or True)

    def poke(self, address: int) -> None:
        """Read a register once, for the effect that it has. The reply may be malformed, or never come."""
        with suppress(minimalmodbus.ModbusException):
            self.read_registers(address, 1)

    def time_read(self, address: int, count: int, patience_s: float) -> float | None:
        """How many seconds one read takes to be answered, or None if it is not answered in time."""
        usual_s, self.reply_s, began_s = self.reply_s, patience_s, self._link.clock.now_s()
        try:
            self.read_registers(address, count)
        except minimalmodbus.MasterReportedException:
            return None
        except minimalmodbus.SlaveReportedException:
            pass  # a refusal is an answer too, and the next read reports it
        finally:
            self.reply_s = usual_s
        return self._link.clock.now_s() - began_s

    def _retry(self, address: int, exchange: Callable[[], T | None]) -> T:
        def attempt() -> T | None:
            try:
                return exchange()
            except (minimalmodbus.MasterReportedException, minimalmodbus.SlaveDeviceBusyError):
                return None
            except minimalmodbus.SlaveReportedException as error:
                raise ModbusRefusalError(f"The {self._link.device} refuses address {address}: {error}.") from error

        return self._link.retry(attempt)

    def _communicate(self, request: bytes, number_of_bytes_to_read: int) -> bytes:
        head = request[:2] + (bytes([number_of_bytes_to_read - 5]) if request[1] == _READ else request[2:6])
        refusal = bytes([request[0], request[1] | 0x80])

        def find(received: bytes) -> bytes | None:
            received = received.removeprefix(request)  # some RS-485 adapters hear themselves
            start, size = received.find(head), number_of_bytes_to_read
            if start < 0:
                start, size = received.find(refusal), _EXCEPTION_BYTES
            return received[start : start + size] if 0 <= start <= len(received) - size else None

        self._link.drain()
        self._link.send(request)
        frame = self._link.listen(find, self.reply_s)
        if frame is None:
            raise minimalmodbus.NoResponseError
        return frame
