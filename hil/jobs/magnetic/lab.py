"""The virtual lab of the magnetic job: a cage in a room's field, lamps, and a board."""

import functools
from typing import Any

import numpy as np

from hil.config.bench import Bench
from hil.config.coil_response import LINEAR
from hil.config.devices import Device
from hil.jobs.magnetic.schema import MagneticScenario
from hil.jobs.magnetic.twins.board import VirtualBoard
from hil.jobs.magnetic.twins.board_link import BoardLinkTwin
from hil.jobs.magnetic.twins.mapped_board import mapped_board_twin
from hil.jobs.magnetic.twins.platform import FloatingPlatform
from hil.jobs.magnetic.twins.program_lab import ProgramLab
from hil.maths.quaternions import rotate, unrotate
from hil.maths.types import ZERO, Vector, as_matrix, as_vector
from hil.maths.vectors import add, transform
from hil.plant.dipole import dipole_field_t
from hil.twins.hmr2300 import Hmr2300Twin
from hil.twins.korad import KoradTwin
from hil.twins.lab import Lab
from hil.twins.loads import CoilLoad, LampLoad, Load
from hil.twins.mapped_attitude import MappedAttitudeTwin
from hil.twins.mapped_device import MappedDeviceTwin
from hil.twins.multi_output import Dp832Twin, E3631aTwin, TemplateTwin
from hil.twins.program import ProgramTwin
from hil.twins.relays import LcusTwin, NumatoTwin
from hil.twins.scpi import KepcoTwin, ScpiSupplyTwin
from hil.twins.surroundings import Surroundings
from hil.twins.text_magnetometer import TextMagnetometerTwin
from hil.twins.timeline import Timeline
from hil.twins.twin import Twin
from hil.twins.vn100 import Vn100Twin
from hil_drivers.board_link.driver import BoardLink
from hil_drivers.driver import Driver
from hil_drivers.hmr2300.driver import Hmr2300
from hil_drivers.korad.driver import Korad
from hil_drivers.mapped.board import MappedBoard
from hil_drivers.mapped.device import MappedDevice
from hil_drivers.mapped.motion_capture import MappedAttitude
from hil_drivers.relays.driver import LcusRelay, NumatoRelay
from hil_drivers.scpi.commands import ScpiCommands
from hil_drivers.scpi.driver import KepcoBop, ScpiSupply
from hil_drivers.scpi.triple import KeysightE3631a, RigolDp832
from hil_drivers.text_magnetometer import TextMagnetometer
from hil_drivers.vn100.driver import Vn100

_COMMAND_DELAY_S = 0.018  # the part of a calibration's lag that a set-point spends reaching the supply


class MagneticLab(Lab):
    def __init__(self, timeline: Timeline, scenario: MagneticScenario, bench: Bench) -> None:
        super().__init__(timeline, bench, scenario.seed)
        self._scenario = scenario
        truth, cage = bench.lab, bench.cage
        matrix = truth.matrix_ut_per_a or (cage.matrix_ut_per_a if cage else (ZERO, ZERO, ZERO))
        self._tesla_per_ampere = as_matrix(np.multiply(matrix, 1e-6 * truth.coil_output))
        position_m = truth.reference_position_m or (cage.reference_position_m if cage else (1.0, 0.0, 0.0))
        self._reference_position_m = as_vector(position_m)
        time_constant_s = truth.coil_time_constant_s
        if time_constant_s is None:
            time_constant_s = max(0.0, cage.lag_s - _COMMAND_DELAY_S) if cage else 0.0
        self._wiring = truth.coils or (cage.coils if cage else ())
        signs = [-1 if coil.reversed else 1 for coil in self._wiring] or [1, 1, 1]
        responses = truth.response or (cage.response if cage and not truth.matrix_ut_per_a else LINEAR)
        self.coils = [
            CoilLoad(timeline, truth.coil_resistance_ohm, time_constant_s, sign, response)
            for sign, response in zip(signs, responses, strict=True)
        ]
        lamps = bench.lamps if truth.lamps is None else truth.lamps
        self.lamps = [
            LampLoad(timeline, truth.lamp_resistance_ohm, lamp, truth.lamp_output) for lamp in lamps
        ]
        self._loads: dict[tuple[str, int], Load] = {(x.lamp.supply, x.lamp.channel): x for x in self.lamps}
        self._loads |= {
            (c.supply, c.channel): load for c, load in zip(self._wiring, self.coils, strict=False)
        }
        self._magnetometer_wiring = as_matrix(truth.board_magnetometer or np.eye(3))
        self._torquer_wiring = as_matrix(truth.board_torquers or np.eye(3))
        self.dipole_a_m2 = ZERO  # the true one
        self.platform: FloatingPlatform | None = None
        if bench.board_mount == "floating":
            self.platform = FloatingPlatform(timeline, scenario.spacecraft, truth.air_bearing, self.field_t)
        self.field_at_board_t()  # these two compile what the twins will call
        self.field_at_reference_t()

    @property
    def relay_throws_under_load(self) -> int:
        return sum(coil.throws_under_load for coil in self.coils)

    def field_t(self) -> Vector:
        """Uniform over the test volume, in room axes."""
        x, y, z = self.coils
        return add(
            transform(self._tesla_per_ampere, (x.winding_a, y.winding_a, z.winding_a)), self.room_field_t
        )

    def field_at_reference_t(self) -> Vector:
        dipole = rotate(self.platform.attitude(), self.dipole_a_m2) if self.platform else self.dipole_a_m2
        return add(self.field_t(), dipole_field_t(dipole, self._reference_position_m))

    def field_at_board_t(self) -> Vector:
        return transform(self._magnetometer_wiring, self._in_board_axes(self.field_t()))

    def board_rate_rad_s(self) -> Vector:
        return self.platform.rate_rad_s() if self.platform else ZERO

    def lights(self) -> list[tuple[Vector, float]]:
        return [
            (self._in_board_axes(as_vector(lamp.lamp.direction)), lamp.irradiance_w_m2) for lamp in self.lamps
        ]

    def set_dipole(self, dipole_a_m2: Vector) -> None:
        self.dipole_a_m2 = transform(self._torquer_wiring, as_vector(dipole_a_m2))
        if self.platform:
            self.platform.set_dipole(self.dipole_a_m2)

    def program(self, name: str) -> Twin:
        device = self.bench.devices[name]
        access = ProgramLab(self.timeline, self._scenario, self, self.seed_for(name))
        byte_ns = getattr(device.settings, "byte_ns", 0)
        return ProgramTwin(self.timeline, byte_ns, name, device.program or (), access)

    def surroundings(self, name: str) -> Surroundings:
        lab = Surroundings(
            self.timeline,
            load=functools.cache(functools.partial(self._load, name)),
            field_t=self.field_at_reference_t,
            on_relay_moved=functools.partial(self._switch_relay, name),
        )
        if self.platform:
            lab.attitude, lab.rate_rad_s = self.platform.attitude, self.platform.rate_rad_s
        return lab

    def _in_board_axes(self, vector: Vector) -> Vector:
        return unrotate(self.platform.attitude(), vector) if self.platform else vector

    def _switch_relay(self, device: str, channel: int, closed: bool) -> None:
        for lamp in self.lamps:
            if (shutter := lamp.lamp.shutter) and (shutter.device, shutter.channel) == (device, channel):
                lamp.shutter_open = closed
        for coil, load in zip(self._wiring, self.coils, strict=False):
            if coil.polarity and (coil.polarity.device, coil.polarity.channel) == (device, channel):
                load.throw_relay()

    def _load(self, supply: str, channel: int) -> Load:
        spare = Load(self.timeline, self.bench.lab.coil_resistance_ohm, 0.0)
        return self._loads.get((supply, channel), spare)

    def _make_twin(self, name: str, device: Device, driver: Driver[Any]) -> Twin | None:
        timeline, settings, seed = self.timeline, driver.settings, self.seed_for(name)
        load_of, switch = functools.partial(self._load, name), functools.partial(self._switch_relay, name)
        noise_t = self.bench.lab.reference_noise_ut * 1e-6
        match driver:
            case KepcoBop():
                return KepcoTwin(timeline, settings, load_of(1))
            case ScpiSupply() if driver.commands == ScpiCommands():
                return ScpiSupplyTwin(timeline, settings, load_of(1))
            case ScpiSupply():
                return TemplateTwin(timeline, settings, load_of)
            case RigolDp832():
                return Dp832Twin(timeline, settings, load_of)
            case KeysightE3631a():
                return E3631aTwin(timeline, settings, load_of)
            case Korad():
                return KoradTwin(timeline, settings, load_of(1))
            case Hmr2300():
                return Hmr2300Twin(timeline, settings, self.field_at_reference_t, noise_t, seed)
            case TextMagnetometer():
                return TextMagnetometerTwin(timeline, settings, self.field_at_reference_t, noise_t, seed)
            case MappedDevice():
                field_t = self.field_at_reference_t
                return MappedDeviceTwin(timeline, settings, load_of, switch, field_t, noise_t, seed)
            case LcusRelay():
                return LcusTwin(timeline, settings, switch)
            case NumatoRelay():
                return NumatoTwin(timeline, settings, switch)
            case Vn100() if self.platform:
                return Vn100Twin(timeline, settings, self.platform, seed)
            case MappedAttitude() if self.platform:
                return MappedAttitudeTwin(timeline, settings, self.platform, seed)
            case MappedBoard():
                board = VirtualBoard(timeline, self._scenario, self, seed)
                return mapped_board_twin(timeline, settings, board, self._scenario.control.runs_on == "host")
            case BoardLink():
                return BoardLinkTwin(timeline, settings, VirtualBoard(timeline, self._scenario, self, seed))
        return None


make_lab = MagneticLab
