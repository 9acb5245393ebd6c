"""Identify a CiA 402 drive and set it up over SDO, with its power off."""

import contextlib
import math

from hil_drivers.can.axis_settings import Cia402AxisSettings
from hil_drivers.can.cia402 import codec, objects
from hil_drivers.can.cia402.codec import Entry
from hil_drivers.can.cia402.pdos import PdoContents, PdoLayout, can_switch, left_on
from hil_drivers.can.cia402.sdo import SdoAbortError, SdoClient
from hil_drivers.can.settings import BEATS_PER_TIMEOUT, CanDrivesSettings
from hil_drivers.driver import Script
from hil_drivers.errors import SetupError

_DRIVE_PROFILE = 402
_ON_LOST_HOST = {
    "coast": (2, 1, 3),
    "quick-stop": (3, 1, 2),
}  # 6007: 1 fault, 2 disable voltage, 3 quick stop
_SELDOM = 240  # SYNCs between two TPDOs
_IDENTIFIER = 0x3FFF_FFFF  # of a COB-ID
_RAMP_S = 0.05  # from rest to the speed limit; the host shapes the speed
_BRAKE_THEN_DISABLE = 2  # 605A
_DISABLE_AT_ONCE = 0  # 605E


class DriveSetup:
    def __init__(
        self, sdo: SdoClient, label: str, settings: Cia402AxisSettings, bus: CanDrivesSettings
    ) -> None:
        self._sdo, self._label, self._settings, self._bus = sdo, label, settings, bus
        self.speed_unit_known = False  # the drive has said that it counts speed in its units of position
        self.period_s = bus.cycles_per_period(settings) / bus.rate_hz
        self._modes = settings.modes_at(self.period_s)

    def identify(self) -> Script[str]:
        """Refuses a node that cannot do what the settings ask."""
        settings = self._settings
        profile = (yield from self._sdo.read(objects.DEVICE_TYPE)) & 0xFFFF
        if profile != _DRIVE_PROFILE:
            raise SetupError(f"{self._label}: it has CANopen profile {profile}, not 402; correct `node_id`")
        supported = yield from self._read_if_there(objects.SUPPORTED_MODES)
        if supported:
            self._modes = [mode for mode in self._modes if codec.supports_mode(supported, mode)]
            if not self._modes:
                needed = " or ".join(codec.MODE_NAMES[mode] for mode in codec.MODES[settings.mode])
                raise SetupError(f"{self._label}: it has no {needed} mode; change `mode`")
            if settings.homing.method != "none" and not codec.supports_mode(supported, codec.HOMING_MODE):
                raise SetupError(f"{self._label}: it has no homing mode; set `homing.method: none`")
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
        yield from self._settle_on(objects.ABORT_CONNECTION, *_ON_LOST_HOST[settings.stop])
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

    def set_up_motion(self) -> Script[int]:
        """Returns the mode that the drive has taken."""
        settings = self._settings
        mode = yield from self._choose_mode()
        for entry, value in settings.homing_values().items():
            yield from self._sdo.write(entry, value)
        if settings.homing.method != "none":
            # Vendors differ on this offset's sign, so the host adds the home position itself.
            yield from self._settle_on(objects.HOME_OFFSET, 0)
        return mode

    def set_up_pdos(self, layout: PdoLayout) -> Script[None]:
        eds = self._settings.eds
        used, unwanted = {pdo.objects: pdo for pdo in layout.rpdos + layout.tpdos}, left_on(layout, eds)
        try:
            for pdo in objects.RPDOS + objects.TPDOS:
                old = yield from self._read_if_there(pdo.cob_id)
                if can_switch(pdo, eds) and old and not old & codec.PDO_OFF:
                    yield from self._sdo.write(pdo.cob_id, old | codec.PDO_OFF)
                if pdo in used:
                    yield from self._set_up_pdo(used[pdo], old)
                elif pdo in unwanted and eds and eds.takes(pdo.transmission_type, _SELDOM):
                    yield from self._sdo.write(pdo.transmission_type, _SELDOM)
        except SdoAbortError as error:
            if eds:
                raise
            raise SetupError(f"{error}. If its PDOs are fixed, give its file as `eds`") from error

    def _choose_mode(self) -> Script[int]:
        """A drive that lists no modes shows by a refusal that it lacks one, or its period."""
        for mode in self._modes[:-1]:
            with contextlib.suppress(SdoAbortError):
                return (yield from self._enter(mode))
        return (yield from self._enter(self._modes[-1]))

    def _enter(self, mode: int) -> Script[int]:
        yield from self._sdo.write(objects.MODE, mode)
        if mode == codec.PROFILE_VELOCITY:
            yield from self._set_up_profile()
            return mode
        eds = self._settings.eds
        allowed = eds.interpolation_period(self.period_s) if eds else None
        value, power = allowed or codec.interpolation_period(self.period_s)
        if (yield from self._read_if_there(objects.PERIOD_POWER)) != power:  # read-only on some drives
            yield from self._write_if_there(objects.PERIOD_POWER, power)
        yield from self._settle_on(objects.PERIOD_VALUE, value)
        return mode

    def _set_up_profile(self) -> Script[None]:
        """A ramp with no stated unit is left as it is, unless it is zero: some count in milliseconds."""
        settings, eds = self._settings, self._settings.eds
        needed = round(abs(settings.speed_limit_rad_s * settings.speed_units_per_rad_s))
        if 0 < (most := (yield from self._read_if_there(objects.MAX_PROFILE_SPEED))) < needed:
            raise SetupError(
                f"{self._label}: {objects.MAX_PROFILE_SPEED} is {most}, and `speed_limit_rad_s` needs "
                f"{needed}; raise the one or lower the other, and check `speed_unit_rpm`"
            )
        for entry in objects.RAMPS:
            if settings.profile_ramp:
                yield from self._sdo.write(entry, settings.profile_ramp)
            elif eds is None or eds.can_write(entry):
                fast = min(round(needed / _RAMP_S), eds.bounds(entry)[1] if eds else 2**32 - 1)
                least = fast if eds and eds.states_acceleration_unit else 1
                if (yield from self._read_if_there(entry)) < least:
                    yield from self._write_if_there(entry, fast)

    def _set_up_pdo(self, pdo: PdoContents, old_cob_id: int) -> Script[None]:
        its, eds, every_syncs = pdo.objects, self._settings.eds, 1
        cob_id = its.base_id + self._settings.node_id
        if not can_switch(its, eds) and old_cob_id & (_IDENTIFIER | codec.PDO_OFF) != cob_id:
            raise SetupError(
                f"{self._label}: {its.cob_id} is fixed at {old_cob_id:#x}, not the usual {cob_id:#x}; "
                "set it with the vendor's tool"
            )
        if its in objects.TPDOS:
            with contextlib.suppress(SdoAbortError):  # some stacks apply it even to PDOs on SYNC
                yield from self._write_if_there(its.inhibit_time, 0)
            cob_id |= old_cob_id & codec.NO_REMOTE_REQUESTS
            every_syncs = self._bus.cycles_per_period(self._settings)
        if eds is None or eds.takes(its.transmission_type, 1):
            allowed = eds is None or eds.takes(its.transmission_type, every_syncs)
            yield from self._sdo.write(its.transmission_type, every_syncs if allowed else 1)
        yield from (self._map(pdo) if pdo.remapped else self._check_mapping(pdo))
        if can_switch(its, eds):
            yield from self._sdo.write(its.cob_id, cob_id)

    def _map(self, pdo: PdoContents) -> Script[None]:
        yield from self._sdo.write(pdo.objects.mapped(0), 0)
        for number, entry in enumerate(pdo.entries, 1):
            yield from self._sdo.write(pdo.objects.mapped(number), entry.mapping)
        yield from self._sdo.write(pdo.objects.mapped(0), len(pdo.entries))

    def _check_mapping(self, pdo: PdoContents) -> Script[None]:
        """A file that is out of date would put a set-point into another object."""
        count, found = (yield from self._sdo.read(pdo.objects.mapped(0))), []
        for number in range(1, min(count, 8) + 1):
            found.append((yield from self._sdo.read(pdo.objects.mapped(number))))
        if [*filter(None, found)] != [entry.mapping for entry in pdo.entries]:
            held = ", ".join(f"{mapping:08X}" for mapping in found) or "nothing"
            raise SetupError(
                f"{self._label}: its {pdo.objects.name} holds {held}, which is not what `eds` says; "
                "give the file of this drive's firmware, or its DCF"
            )

    def _settle_on(self, entry: Entry, *values: int) -> Script[None]:
        """The first of these that the drive takes. One that takes none may have a good one already."""
        refusals = []
        for value in values:
            try:
                return (yield from self._write_if_there(entry, value))
            except SdoAbortError as error:
                refusals.append(error)
        if (yield from self._sdo.read(entry)) not in values:
            raise refusals[0]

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
