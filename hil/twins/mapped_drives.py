"""A microcontroller with steppers and speed controllers, which does whatever its mapping describes."""

from hil.errors import InputError
from hil.twins.mapped_device import MappedDeviceTwin
from hil.twins.surroundings import Surroundings
from hil_drivers.mapped.axes import DrivesSections
from hil_drivers.mapped.channel import Record
from hil_drivers.mapped.devices import DeviceMapping


class MappedDrivesTwin(MappedDeviceTwin):
    """A wheel coasts at a duty of zero, and after `stop`. Any other axis then holds still."""

    def __init__(self, settings: DeviceMapping, surroundings: Surroundings, key: str) -> None:
        assert isinstance(settings, DrivesSections)
        shafts = self._shafts = surroundings.shafts
        if unknown := [name for name in settings.axes if name not in shafts]:
            raise InputError(
                f"is no axis of this scenario ({', '.join(shafts) or 'it has none'})", f"{key}.{unknown[0]}"
            )
        timeline = surroundings.timeline
        super().__init__(
            timeline, settings, surroundings.load, surroundings.set_relay, surroundings.field_t, 0.0, 0
        )
        assert self._wiring.axes
        self._axes = self._wiring.axes.by_name
        self._set_rad_s = dict.fromkeys(self._axes, 0.0)
        self._driven_rad_s: dict[str, float | None] = dict.fromkeys(self._axes)

    @property
    def outputs_on(self) -> bool:
        return super().outputs_on or any(self._driven_rad_s.values())

    def _obey(self, record: Record) -> None:
        super()._obey(record)
        for name, axis in self._axes.items():
            if axis.level.message == record.message:
                self._set_rad_s[name] = axis.level.to_si(record.values)
            speed_rad_s = self._set_rad_s[name] if self._enabled else 0.0
            unpowered = not self._enabled or (axis.given.set_speed.full_duty and not speed_rad_s)
            wanted_rad_s = None if axis.given.stop == "coast" and unpowered else speed_rad_s
            if wanted_rad_s == self._driven_rad_s[name]:
                continue
            self._driven_rad_s[name] = wanted_rad_s
            if wanted_rad_s is None:
                self._shafts[name].release()
            else:
                self._shafts[name].drive(wanted_rad_s)

    def _measured(self) -> list[list[float]]:
        return super()._measured() + [
            [
                self._shafts[name].position_rad()
                if quantity == "position"
                else self._shafts[name].speed_rad_s()
            ]
            for name, axis in self._axes.items()
            for quantity in axis.reports
        ]
