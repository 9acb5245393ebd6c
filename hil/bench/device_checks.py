"""The checks that a supply or a drive gets in every job, from its settings alone."""

from collections.abc import Iterator
from typing import Any

from hil.bench.following import FOLLOWING_SHARE, CurrentFollowing, SpeedAgreement, SpeedFollowing
from hil.bench.guard import AnyCheckPlan
from hil.bench.heating import HeatLimit
from hil.bench.limits import Limit
from hil.config.bench import Bench
from hil.config.coil_response import CoilResponse
from hil.trace.topics import topic_name
from hil_drivers.clock import SECOND, nanoseconds
from hil_drivers.drives import DrivesSettings
from hil_drivers.mapped.axes import MappedAxis
from hil_drivers.mapped.currents import MappedCurrents
from hil_drivers.signals import AxesReading, SetAxes, SetCurrent, SupplyReading
from hil_drivers.supply import Supply

AnySupply = Supply[Any] | MappedCurrents
CheckOrGap = AnyCheckPlan | str  # a text is the name of a check that cannot be made

# A supply's read-back is allowed this much over the limit of its set-points.
_READBACK_FACTOR, _READBACK_MARGIN_A = 1.05, 0.02
_REMEDY = (
    "check for an open circuit, that `max_voltage_v` is enough, "
    "and that `zero_current_a` and `resolution_a` cover its meter's error"
)
# Where a duty or a voltage is set, the current moves with the coil's warmth, and a bridge has a dead band.
_UNREGULATED_SHARE, _UNREGULATED_DEAD_BAND = 0.3, 0.08  # of the command, and of the limit
_LAMP_LAG_S = 0.5
_CURRENT_HOLD_NS, _SPEED_HOLD_NS = SECOND, SECOND // 2
_SPEED_NOISE = 0.02  # of an axis' speed limit


def supply_checks(
    bench: Bench, name: str, supply: AnySupply, stale_ns: int, needs_lamps: bool
) -> Iterator[CheckOrGap]:
    commands, readings, path = topic_name(name, SetCurrent), topic_name(name, SupplyReading), ("current_a",)
    age_ns = stale_ns * len(supply.outputs) if supply.reads_back else 0  # channels are read in turn
    coils = [(coil.supply, coil.channel) for coil in bench.cage.coils] if bench.cage else []
    for channel in supply.outputs:
        label = name if list(supply.outputs) == [1] else f"{name}, channel {channel}"
        coil = coils.index((name, channel)) if (name, channel) in coils else None
        low, high = supply.current_range_a(channel)
        yield Limit(commands, path, low, high, f"{label}: the commanded current", "A", channel=channel)
        if supply.reads_back:
            most = high * _READBACK_FACTOR + _READBACK_MARGIN_A
            yield Limit(
                readings, path, -most, most, f"{label}: the current", "A", channel=channel, age_ns=age_ns
            )
        else:
            yield f"{label}: the current"
        if supply.reads_back and bench.guard.following_check:
            spare = coil is None and not needs_lamps
            regulates = getattr(supply, "regulates", True)
            response = bench.cage.response[coil] if bench.cage and coil is not None else CoilResponse()
            dead_band_a = max(*response.dead_band_a, 0.0 if regulates else _UNREGULATED_DEAD_BAND * high)
            yield CurrentFollowing(
                label=label,
                commands=commands,
                readings=readings,
                lag_ns=nanoseconds(supply.reading_age_s + _load_lag_s(bench, coil, high - low)),
                hold_ns=_CURRENT_HOLD_NS,
                margin=supply.settings.zero_current_a + 2 * supply.settings.resolution_a + dead_band_a,
                share=FOLLOWING_SHARE if regulates else _UNREGULATED_SHARE,
                remedy=f"{_REMEDY}. No sensor needs this lamp, so the run went on" if spare else _REMEDY,
                channel=channel,
                bipolar=supply.bipolar,
                age_ns=age_ns,
                only_notice=spare,
            )
        else:
            yield f"{label}: the current against its command"
        if coil is not None and bench.cage and (heating := bench.cage.heating):
            yield HeatLimit(
                label=label,
                topic=readings if supply.reads_back else commands,
                channel=channel,
                coil=coil,
                continuous_a=heating.continuous_current_a,
                time_constant_ns=max(1, nanoseconds(heating.time_constant_s)),
                start_a=heating.start_a[coil],
                age_ns=age_ns,
            )


def drive_checks(bench: Bench, name: str, bus: DrivesSettings, stale_ns: int) -> Iterator[CheckOrGap]:
    readings = topic_name(name, AxesReading)
    for axis, settings in bus.axes.items():
        period_s = bus.cycles_per_period(settings) / bus.rate_hz
        age_ns = stale_ns + nanoseconds(2 * period_s)
        noise_rad_s = max(_SPEED_NOISE * settings.speed_limit_rad_s, settings.speed_noise_rad_s)
        margin_rad_s = noise_rad_s + 2 * settings.speed_step_rad_s
        if bench.guard.following_check:
            yield SpeedFollowing(
                label=axis,
                commands=topic_name(name, SetAxes),
                readings=readings,
                lag_ns=nanoseconds(settings.response_s + 2 * period_s),
                hold_ns=_SPEED_HOLD_NS,
                margin=margin_rad_s,
                remedy="check for a jam and the drive's current limit, or raise `response_s`",
                coasts=settings.stop == "coast",
                age_ns=age_ns,
                only_running=True,
            )
        else:
            yield f"{axis}: the speed against its command"
        # A speed that is worked out from the position would always agree with it.
        if settings.reports_position and not (isinstance(settings, MappedAxis) and settings.speed is None):
            yield SpeedAgreement(
                axis, readings, settings.position_step_rad, margin_rad_s, age_ns=age_ns, only_running=True
            )
        else:
            yield f"{axis}: the speed against the change of position"


def _load_lag_s(bench: Bench, coil: int | None, range_a: float) -> float:
    """Until a step in the current has nearly died away."""
    if coil is None or bench.cage is None:
        return _LAMP_LAG_S
    windings = bench.cage.windings
    slewing_s = range_a / windings.max_slew_a_s[coil] if windings.max_slew_a_s else 0.0
    return 2 * bench.cage.time_constants_s[coil] + slewing_s
