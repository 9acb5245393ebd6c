"""Identify a CiA 402 drive and set it up over SDO, with its power off."""

import contextlib
import math

from hil_drivers.can.axis_settings import Cia402AxisSettings
from hil_drivers.can.cia402 import codec, objects
from hil_drivers.can.cia402.codec import Entry
from hil_drivers.can.cia402.sdo import SdoAbortError, SdoClient
from hil_drivers.can.settings import BEATS_PER_TIMEOUT, CanDrivesSettings
from hil_drivers.driver import Script
from hil_drivers.errors import SetupError

_DRIVE_PROFILE = 402
_NO_REMOTE_REQUESTS = 1 << 30
_ON_LOST_HOST = {"coast": 2, "quick-stop": 3}  # 6007: disable voltage, quick stop
_BRAKE_THEN_DISABLE = 2  # 605A
_DISABLE_AT_ONCE = 0  # 605E


class DriveSetup:
    def __init__(
        self, sdo: SdoClient, label: str, settings: Cia402AxisSettings, bus: CanDrivesSettings
    ) -> None:
        self._sdo, self._label, self._settings, self._bus = sdo, label, settings, bus
        self.speed_unit_known = False  # the drive has said that it counts speed in its units of position

    def identify(self) -> Script[str]:
        """Refuses a node that cannot do what the settings ask."""
        settings = self._settings
        profile = (yield from self._sdo.read(objects.DEVICE_TYPE)) & 0xFFFF
        if profile != _DRIVE_PROFILE:
            raise SetupError(f"{self._label}: it has CANopen profile {profile}, not 402; correct `node_id`")
        supported = yield from self._read_if_there(objects.SUPPORTED_MODES)
        for mode in settings.modes:
            if supported and not codec.supports_mode(supported, mode):
                raise SetupError(
                    f"{self._label}: it has no {codec.MODE_NAMES[mode]} mode; change `mode` or `homing`"
                )
        si_unit = yield from self._read_if_there(objects.SPEED_UNIT)
        unit_rpm = codec.speed_unit_rpm(si_unit, settings.counts_per_rev)
        if unit_rpm and not math.isclose(unit_rpm, settings.speed_step_rpm, rel_tol=1e-3):
            raise SetupError(
                f"{self._label}: the drive's unit of speed is {unit_rpm:g} rpm, not "
                f"{settings.speed_step_rpm:g} rpm; set `speed_unit_rpm: {unit_rpm:g}`"
            )
        # A unit in revolutions would lean on `counts_per_rev`, which the drive has not confirmed.
        self.speed_unit_known = unit_rpm != codec.speed_unit_rpm(si_unit, 2 * settings.counts_per_rev)
        name = b""
        with contextlib.suppress(SdoAbortError):
            name = yield from self._sdo.read_bytes(objects.DEVICE_NAME)
        serial_number = yield from self._read_if_there(objects.SERIAL_NUMBER)
        text = "".join(filter(str.isprintable, name.decode("latin-1"))).strip() or "CiA 402 drive"
        return f"{text} serial {serial_number}"

    def supervise(self) -> Script[bool]:
        """Have the drive stop by itself if the host falls silent. True if the host must guard the node."""
        settings, eds = self._settings, self._settings.eds
        yield from self._write_if_there(objects.ABORT_CONNECTION, _ON_LOST_HOST[settings.stop])
        # Some drives allow one value only. A stop copes with either end of a quick stop.
        with contextlib.suppress(SdoAbortError):
            if settings.stop == "coast":
                yield from self._write_if_there(objects.FAULT_REACTION, _DISABLE_AT_ONCE)
            else:
                yield from self._write_if_there(objects.QUICK_STOP_OPTION, _BRAKE_THEN_DISABLE)

        timeout_ms = round(self._bus.silence_timeout_s * 1000)
        beat_ms = timeout_ms // BEATS_PER_TIMEOUT
        yield from self.end_supervision()
        ruled_out = eds is not None and eds.shortcomings(objects.SUPERVISION["heartbeat"])
        if settings.supervision != "node-guarding" and not ruled_out:
            try:
                yield from self._sdo.write(
                    objects.CONSUMER_HEARTBEAT, self._bus.host_node_id << 16 | timeout_ms
                )
                yield from self._sdo.write(objects.PRODUCER_HEARTBEAT, beat_ms)
                return False
            except SdoAbortError as error:
                if settings.supervision == "heartbeat" or not error.no_such_entry:
                    raise
        yield from self._write_if_there(objects.PRODUCER_HEARTBEAT, 0)  # heartbeats would override guarding
        yield from self._sdo.write(objects.GUARD_TIME, beat_ms)
        yield from self._sdo.write(objects.LIFE_TIME_FACTOR, BEATS_PER_TIMEOUT)
        return True

    def end_supervision(self) -> Script[None]:
        for entry in (objects.CONSUMER_HEARTBEAT, objects.LIFE_TIME_FACTOR):
            with contextlib.suppress(SdoAbortError):
                yield from self._write_if_there(entry, 0)

    def set_up_motion(self) -> Script[None]:
        settings = self._settings
        cycles = self._bus.cycles_per_period(settings)
        yield from self._sdo.write(objects.MODE, codec.CYCLIC_MODES[settings.mode])
        value, power = codec.interpolation_period(cycles / self._bus.rate_hz)
        if (yield from self._read_if_there(objects.PERIOD_POWER)) != power:  # read-only on some drives
            yield from self._write_if_there(objects.PERIOD_POWER, power)
        yield from self._write_if_there(objects.PERIOD_VALUE, value)
        for entry, value in settings.homing_values().items():
            yield from self._sdo.write(entry, value)
        if settings.homing.method != "none":
            # Vendors differ on this offset's sign, so the host adds the home position itself.
            yield from self._write_if_there(objects.HOME_OFFSET, 0)

        contents = objects.pdo_contents(settings.mode)
        for pdo in objects.RPDOS + objects.TPDOS:
            old = yield from self._read_if_there(pdo.cob_id)
            if old and not old & codec.PDO_OFF:
                yield from self._sdo.write(pdo.cob_id, old | codec.PDO_OFF)
            if pdo in objects.TPDOS[:2]:
                with contextlib.suppress(SdoAbortError):  # some stacks apply it even to PDOs on SYNC
                    yield from self._write_if_there(pdo.inhibit_time, 0)
                can_id = codec.TPDOS[objects.TPDOS.index(pdo)] + settings.node_id
                yield from self._map(pdo, contents[pdo], can_id | old & _NO_REMOTE_REQUESTS, cycles)
            elif pdo in contents:
                yield from self._map(pdo, contents[pdo], codec.RPDOS[0] + settings.node_id, 1)

    def _map(
        self, pdo: objects.PdoObjects, entries: tuple[Entry, ...], cob_id: int, every_syncs: int
    ) -> Script[None]:
        yield from self._sdo.write(pdo.transmission_type, every_syncs)
        yield from self._sdo.write(pdo.mapped(0), 0)
        for number, entry in enumerate(entries, 1):
            yield from self._sdo.write(pdo.mapped(number), entry.mapping)
        yield from self._sdo.write(pdo.mapped(0), len(entries))
        yield from self._sdo.write(pdo.cob_id, cob_id)

    def _read_if_there(self, entry: Entry) -> Script[int]:
        """0 if it cannot be read."""
        if self._settings.eds is None or self._settings.eds.has(entry):
            with contextlib.suppress(SdoAbortError):
                return (yield from self._sdo.read(entry))
        return 0

    def _write_if_there(self, entry: Entry, value: int) -> Script[None]:
        if self._settings.eds is None or self._settings.eds.has(entry):
            try:
                yield from self._sdo.write(entry, value)
            except SdoAbortError as error:
                if not error.no_such_entry:
                    raise
