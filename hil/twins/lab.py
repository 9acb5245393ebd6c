"""What every virtual lab does: put a twin behind each device of a bench."""

import zlib
from abc import ABC, abstractmethod
from typing import Any

from hil.config.bench import Bench
from hil.config.devices import Device
from hil.errors import InputError
from hil.maths.types import as_vector
from hil.notices import notice
from hil.twins.can.adapter import SlcanAdapter
from hil.twins.can.bus import CanBus
from hil.twins.library import IdealDevice, LibraryTwin
from hil.twins.mapped_drives import MappedDrivesTwin
from hil.twins.own import find_twin, make_own_twin
from hil.twins.program import ProgramTwin
from hil.twins.quirks import give_quirks
from hil.twins.stop_loop import StopLoopTwin
from hil.twins.surroundings import Surroundings
from hil.twins.timeline import Timeline
from hil.twins.twin import Twin
from hil_drivers.can.bus import CanBusSettings
from hil_drivers.driver import Driver
from hil_drivers.library.driver import LibraryDriver
from hil_drivers.mapped.device import MappedDevice
from hil_drivers.stop_loop import StopLoop

_PLAIN_ROOM_UT = (20.0, 0.0, -45.0)


class Lab(ABC):
    def __init__(self, timeline: Timeline, bench: Bench, seed: int) -> None:
        self.timeline = timeline
        self.bench = bench
        self._seed = seed
        self._programs: list[Twin] = []
        room_ut = bench.lab.ambient_ut or (bench.cage.ambient_ut if bench.cage else _PLAIN_ROOM_UT)
        self.room_field_t = as_vector(component * 1e-6 for component in room_ut)

    def twin(self, name: str, served: bool = False) -> Twin:
        """A program is started at once. With `served`, a server keeps the lab's clock in real time."""
        device = self.bench.true_device(name)
        if device.program:
            return self._start_program(name, device, served)
        driver = device.make_driver()
        if isinstance(driver, StopLoop):
            return StopLoopTwin(self.timeline, driver.settings.byte_ns)
        if isinstance(driver, MappedDevice) and driver.wiring.axes:
            return MappedDrivesTwin(driver.settings, self.surroundings(name), f"bench.devices.{name}.axes")
        twin = self._own_twin(name, device, driver) or self._make_twin(name, device, driver)
        if twin is None:
            raise InputError(
                f"this scenario's virtual lab has no twin for {device.driver}; choose a scenario that suits "
                "the bench or, for a driver of your own, give it a twin by entry point",
                f"bench.devices.{name}.driver",
            )
        give_quirks(twin, name, self.bench.lab.quirks)
        return twin

    def program(self, name: str) -> Twin:
        """The device's `program`, not yet started."""
        raise InputError("has no place in this scenario's virtual lab", f"bench.devices.{name}.program")

    def close(self) -> None:
        """End the programs that it started."""
        for program in self._programs:
            program.close()

    def seed_for(self, name: str) -> int:
        """Each device has its own noise, which adding another device does not change."""
        return self._seed << 32 | zlib.crc32(name.encode())

    def surroundings(self, name: str) -> Surroundings:
        """What this lab offers to the twin of a driver of the user's own."""
        return Surroundings(self.timeline)

    def _own_twin(self, name: str, device: Device, driver: Driver[Any]) -> Twin | None:
        if make := find_twin(device.driver):
            return make_own_twin(
                make, driver.settings, self.surroundings(name), f"bench.devices.{name}.driver"
            )
        if not isinstance(driver, LibraryDriver):
            return None
        notice(
            f"{name}: {device.driver} has no twin, so an ideal device stands in, and its methods are not run"
        )
        surroundings = self.surroundings(name)
        return LibraryTwin(surroundings, IdealDevice(driver.settings, surroundings))

    def _start_program(self, name: str, device: Device, served: bool) -> Twin:
        program = self.program(name)
        assert isinstance(program, ProgramTwin)
        self._programs.append(program)
        if isinstance(device.settings, CanBusSettings):
            adapter = SlcanAdapter(CanBus(self.timeline, device.settings.bitrate), 0)  # which it plays too
            program.translator = adapter.port_translator()
        if device.lockstep:
            program.start_in_lockstep()
        else:
            program.start_on_its_own_time(served)
        return program

    @abstractmethod
    def _make_twin(self, name: str, device: Device, driver: Driver[Any]) -> Twin | None: ...
