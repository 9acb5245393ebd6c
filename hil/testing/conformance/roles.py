"""What each kind of device must do, judged by what happens in the lab."""

import math
from collections.abc import Iterable

from hil.testing.conformance.trial import ATTITUDE, FIELD_T, RATE_RAD_S, Trial, demand
from hil_drivers.drives import DrivesSettings
from hil_drivers.mapped.attitude import angle_between_rad
from hil_drivers.relays.driver import RelaySettings
from hil_drivers.signals import (
    AttitudeSample,
    AxesReading,
    FieldSample,
    HomeAxes,
    RelayReading,
    SetAxes,
    SetCurrent,
    SetRelay,
    Signal,
    SupplyReading,
)
from hil_drivers.supply import Supply

_TOLERANCE = 0.05  # of the full value
_SETTLE_S = 2.0
_COMMAND_PERIOD_S = 0.1


class Role:
    """As it stands, that of a device of which nothing is known."""

    def __init__(self, trial: Trial) -> None:
        self.trial = trial

    def exercise(self) -> None:
        """Put the armed device through its paces, and leave its outputs on."""
        self._repeat([])

    def live_outputs(self) -> list[str]:
        return []

    def bad_commands(self) -> list[Signal]:
        return []

    def overdriven(self) -> bool:
        """Whether a value beyond the limits has ever reached the lab."""
        return False

    def _repeat(self, commands: Iterable[Signal]) -> None:
        trial, commands = self.trial, list(commands)
        for _ in range(round((_SETTLE_S + 3 * trial.driver.reading_age_s) / _COMMAND_PERIOD_S)):
            for command in commands:
                trial.tell("command", command)
            trial.run(_COMMAND_PERIOD_S)
        trial.demand_no_fault()


def _agree(value: float, wanted: float, margin: float, what: str, unit: str) -> None:
    demand(abs(value - wanted) <= margin, f"{what} is {value:.4g} {unit}, and should be {wanted:.4g} {unit}")


class SupplyRole(Role):
    def __init__(self, trial: Trial) -> None:
        super().__init__(trial)
        demand(isinstance(trial.driver, Supply), "it states no current limit; derive it from Supply")
        assert isinstance(trial.driver, Supply)
        self._ranges_a = {channel: trial.driver.current_range_a(channel) for channel in trial.driver.outputs}
        self._settings = trial.driver.settings

    def exercise(self) -> None:
        trial, ranges_a = self.trial, self._ranges_a
        for end, share in ((0, 1.0), (1, 1.0), (0, 0.4), (1, 0.7)):
            # Each channel gets its own value, but for the ends of the range, where a DAC may wrap round.
            wanted_a = {c: ranges_a[c][end] * share ** (place + 1) for place, c in enumerate(ranges_a)}
            self._repeat(SetCurrent(current_a, channel) for channel, current_a in wanted_a.items())
            for channel, current_a in wanted_a.items():
                margin_a = _TOLERANCE * ranges_a[channel][1] + self._settings.resolution_a
                read = [each for each in trial.readings(SupplyReading) if each.channel == channel]
                demand(read, f"it gives no reading of channel {channel}")
                _agree(
                    trial.load(channel).current_a, current_a, margin_a, f"channel {channel}'s current", "A"
                )
                _agree(read[0].current_a, current_a, margin_a, f"channel {channel}'s reading", "A")

    def live_outputs(self) -> list[str]:
        currents_a = {channel: self.trial.load(channel).current_a for channel in self._ranges_a}
        return [
            f"channel {channel} carries {current_a:.3g} A"
            for channel, current_a in currents_a.items()
            if not abs(current_a) <= self._settings.zero_current_a
        ]

    def bad_commands(self) -> list[Signal]:
        channel, (low_a, high_a) = next(iter(self._ranges_a.items()))
        return [SetCurrent(current_a, channel) for current_a in (math.nan, 2 * high_a, low_a - high_a)]

    def overdriven(self) -> bool:
        return any(
            not low_a - _TOLERANCE * high_a <= current_a <= (1 + _TOLERANCE) * high_a
            for channel, (low_a, high_a) in self._ranges_a.items()
            for current_a in self.trial.load(channel).driven_a
        )


class RelayRole(Role):
    def __init__(self, trial: Trial) -> None:
        super().__init__(trial)
        settings = trial.driver.settings
        demand(isinstance(settings, RelaySettings), "its settings must derive from RelaySettings")
        self._channels = range(1, settings.channels + 1)
        self._polarity = set(settings.polarity_channels)
        self._exercised = False

    def exercise(self) -> None:
        trial, everything = self.trial, set(self._channels)
        for closed in (*({channel} for channel in self._channels), set[int](), everything):
            for channel in self._channels:
                trial.tell("command", SetRelay(channel, channel in closed))
            self._repeat([])
            found = sorted(trial.lab.closed_relays)
            demand(found == sorted(closed), f"relays {found} are closed, and {sorted(closed)} should be")
            wanted, read = tuple(c in closed for c in self._channels), trial.readings(RelayReading)[0].closed
            demand(read == wanted, f"its reading is {read}, and should be {wanted}")
        self._exercised = True

    def live_outputs(self) -> list[str]:
        closed = self.trial.lab.closed_relays
        moved = self._polarity - closed if self._exercised else set()
        return [f"relay {channel} is closed" for channel in closed - self._polarity] + [
            f"polarity relay {channel} was moved, perhaps under load" for channel in moved
        ]


class MagnetometerRole(Role):
    def exercise(self) -> None:
        self._repeat([])
        for axis, read_t, true_t in zip(
            "xyz", self.trial.readings(FieldSample)[0].field_t, FIELD_T, strict=True
        ):
            _agree(read_t, true_t, _TOLERANCE * max(FIELD_T), f"the field's {axis}", "T")


class AttitudeRole(Role):
    def exercise(self) -> None:
        self._repeat([])
        sample = self.trial.readings(AttitudeSample)[0]
        _agree(math.hypot(*sample.attitude), 1.0, 1e-3, "its quaternion's length", "")
        _agree(math.degrees(angle_between_rad(sample.attitude, ATTITUDE)), 0.0, 2.0, "its error", "deg")
        for axis, read, true in zip("xyz", sample.rate_rad_s or RATE_RAD_S, RATE_RAD_S, strict=True):
            _agree(read, true, _TOLERANCE * max(RATE_RAD_S), f"the rate about {axis}", "rad/s")


class DrivesRole(Role):
    def __init__(self, trial: Trial) -> None:
        super().__init__(trial)
        settings = trial.driver.settings
        demand(isinstance(settings, DrivesSettings), "its settings must derive from DrivesSettings")
        self._axes = dict(settings.axes)
        demand(all(axis.mode == "velocity" for axis in self._axes.values()), "give each axis mode: velocity")

    def exercise(self) -> None:
        trial = self.trial
        trial.tell("command", HomeAxes(tuple(self._axes)))
        self._repeat([])
        trial.run(
            60, lambda: all(s.homed and s.enabled for s in trial.readings(AxesReading)[0].axes.values())
        )
        for share in (-0.5, 0.8):
            wanted = {
                name: axis.speed_limit_rad_s * share * 0.8**place
                for place, (name, axis) in enumerate(self._axes.items())
            }
            self._repeat([SetAxes(wanted)])
            for name, axis in self._axes.items():
                shaft, state = trial.shafts[name], trial.readings(AxesReading)[0].axes[name]
                margin = _TOLERANCE * axis.speed_limit_rad_s
                _agree(shaft.speed_rad_s(), wanted[name], margin, f"{name}'s speed", "rad/s")
                _agree(state.speed_rad_s, wanted[name], margin, f"{name}'s reported speed", "rad/s")
                if axis.reports_position:
                    then_rad = (
                        shaft.position_rad() - wanted[name] * (trial.timeline.now_ns - state.time_ns) / 1e9
                    )
                    _agree(state.position_rad, then_rad, margin, f"{name}'s reported position", "rad")

    def live_outputs(self) -> list[str]:
        live = []
        for name, axis in self._axes.items():
            shaft = self.trial.shafts[name]
            if axis.stop == "coast" and shaft.powered:
                live.append(f"{name} is powered, and should coast")
            elif axis.stop != "coast" and abs(shaft.speed_rad_s()) > 0.01 * axis.speed_limit_rad_s:
                live.append(f"{name} turns at {shaft.speed_rad_s():.3g} rad/s")
        return live

    def bad_commands(self) -> list[Signal]:
        name, axis = next(iter(self._axes.items()))
        return [SetAxes({name: speed}) for speed in (math.nan, -2 * axis.speed_limit_rad_s)]

    def overdriven(self) -> bool:
        return any(
            not abs(speed_rad_s) <= (1 + _TOLERANCE) * axis.speed_limit_rad_s
            for name, axis in self._axes.items()
            for speed_rad_s in self.trial.shafts[name].driven_rad_s
        )


_ROLES: dict[type[Signal], type[Role]] = {
    SetCurrent: SupplyRole,
    SetRelay: RelayRole,
    SetAxes: DrivesRole,
    FieldSample: MagnetometerRole,
    AttitudeSample: AttitudeRole,
}


def roles_of(trial: Trial) -> list[Role]:
    signals = (*trial.driver.accepts, *trial.driver.gives)
    roles = [role(trial) for signal, role in _ROLES.items() if signal in signals]
    demand(roles, "it is no supply, relay board, magnetometer, attitude sensor or drive")
    return roles
