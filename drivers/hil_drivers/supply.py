"""What every current source shares: limits, the newest set-points, proof of zero, and the order of a stop."""

import itertools
from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, ClassVar, Self, TypeVar

from pydantic import Field, model_validator

from hil_drivers.clock import MILLISECOND, SECOND, nanoseconds
from hil_drivers.driver import Driver, Script
from hil_drivers.errors import DeviceError
from hil_drivers.lines import Misunderstood
from hil_drivers.settings import Number, Positive, SerialSettings, Settings, error_at
from hil_drivers.signals import SetCurrent, Signal, SupplyReading

_STOP_ATTEMPTS = 3
_MISSES_TOLERATED = 2
_READINGS_PER_CHECK = 8
_QUIET_READINGS = 2  # in a row, since one may be garbled or come from a meter that lags
# A query is best sent just after a set-point, where it holds up no other; this long it waits for one.
_QUERY_PATIENCE_NS = 120 * MILLISECOND
_Amperes = Annotated[Positive, Field(le=1000)]
_Volts = Annotated[Positive, Field(le=10_000)]


class Output(Settings):
    max_current_a: _Amperes = Field(description="The most that the load may carry. The guard holds it too.")
    max_voltage_v: _Volts = Field(description="The compliance limit.")


class SupplySettings(SerialSettings):
    # Amperes and volts of each channel, where the model fixes them. None is any channel, at any rating.
    ratings: ClassVar[dict[int, tuple[float, float]] | None] = None

    max_current_a: _Amperes | None = Field(default=None, description="The most that the load may carry")
    max_voltage_v: _Volts | None = Field(default=None, description="The compliance limit")
    channels: dict[Annotated[int, Field(ge=1, le=16)], Output] = Field(
        default={}, description="Those two limits for each output in use, by its number"
    )
    readback_hz: Annotated[Number, Field(ge=2, le=50)] = 4.0
    resolution_a: Annotated[Positive, Field(le=10)] = Field(
        default=0.01, description="The step of its set-points or of its read-back, whichever is coarser"
    )
    zero_current_a: Annotated[Positive, Field(le=0.2)] = Field(
        default=0.02, description="The largest read-back at which a polarity relay may move"
    )

    @property
    def outputs(self) -> dict[int, Output]:
        if self.max_current_a is None or self.max_voltage_v is None:
            return dict(sorted(self.channels.items()))
        return {1: Output(max_current_a=self.max_current_a, max_voltage_v=self.max_voltage_v)}

    @model_validator(mode="after")
    def _limits_are_given_once(self) -> Self:
        for key in Output.model_fields:
            if self.channels and getattr(self, key) is not None:
                raise error_at((key,), "cannot stand beside `channels`; give it under each channel")
            if not self.channels and getattr(self, key) is None:
                raise error_at((key,), "is missing; give it, or list the outputs in use under `channels`")
        return self

    @model_validator(mode="after")
    def _limits_are_within_ratings(self) -> Self:
        if self.ratings is None:
            return self
        for number, output in self.outputs.items():
            place = ("channels", str(number)) if self.channels else ()
            if number not in self.ratings:
                raise error_at(
                    place, f"is no output of this model, which has {', '.join(map(str, self.ratings))}"
                )
            for (key, limit), rating in zip(output, self.ratings[number], strict=True):
                if limit > rating:
                    raise error_at((*place, key), f"is over the {rating:g} that this output gives; lower it")
        return self


SupplySettingsT = TypeVar("SupplySettingsT", bound=SupplySettings)


@dataclass
class _ZeroProof:
    """What has been read back since a zero was sent."""

    ticket: int
    setting_is_zero: bool = False
    quiet_readings: int = 0

    @property
    def complete(self) -> bool:
        return self.quiet_readings >= _QUIET_READINGS


class Supply(Driver[SupplySettingsT]):
    accepts = (SetCurrent,)
    gives = (SupplyReading,)
    bipolar: ClassVar[bool] = False

    def __init__(self, settings: SupplySettingsT) -> None:
        super().__init__(settings)
        self.outputs = settings.outputs
        self._wanted: dict[int, SetCurrent] = {}
        self._proofs: dict[int, _ZeroProof] = {}
        self._switched_on: set[int] = set()
        self._misses = dict.fromkeys(self.outputs, 0)
        self._misunderstood = Misunderstood()
        self._out_of_step = False  # a reply is overdue, and could pass for the answer to another query

    def current_range_a(self, channel: int = 1) -> tuple[float, float]:
        most_a = self.outputs[channel].max_current_a
        return -most_a if self.bipolar else 0.0, most_a

    @property
    def reading_age_s(self) -> float:
        """Of the newest reading of any channel. They are read in turn."""
        round_s = len(self.outputs) * self._command_s
        waiting_s = 1 / self.settings.readback_hz / len(self.outputs) + _QUERY_PATIENCE_NS / SECOND
        return max(waiting_s + round_s + self._query_s, 2 * round_s + 4 * self._query_s)

    @property
    @abstractmethod
    def _command_s(self) -> float:
        """The longest that one set-point takes, line time included."""

    @property
    @abstractmethod
    def _query_s(self) -> float: ...

    @abstractmethod
    def _set_current(self, channel: int, current_a: float) -> Script[None]: ...

    @abstractmethod
    def _switch_on(self, channel: int) -> Script[None]: ...

    @abstractmethod
    def _switch_all_off(self) -> Script[None]:
        """Must not wait for anything before it sends."""

    @abstractmethod
    def _measure_current(self, channel: int) -> Script[float | None]:
        """None if there was no intelligible reply."""

    @abstractmethod
    def _read_setting(self, channel: int) -> Script[float | None]:
        """The current that it is set to."""

    @abstractmethod
    def _read_output(self, channel: int) -> Script[bool | None]: ...

    @abstractmethod
    def _read_identity(self) -> Script[str | None]: ...

    def _take_control(self) -> Script[None]:
        """Make the supply obey the port and not its front panel."""
        yield from ()

    def _check_errors(self) -> Script[None]:
        yield from ()

    def _accept(self, command: Signal) -> None:
        assert isinstance(command, SetCurrent)
        channel = command.channel
        if channel not in self.outputs:
            raise DeviceError(f"has no limits for channel {channel}; list it under `channels`")
        low, high = self.current_range_a(channel)
        if not low <= command.current_a <= high:
            raise DeviceError(
                f"refused {command.current_a:.4g} A, outside {self._its(channel)} limits of "
                f"{low:g} to {high:g} A"
            )
        proof = self._proofs.get(channel)
        if not (proof and proof.ticket == command.zero_ticket and command.current_a == 0):
            self._proofs.pop(channel, None)
            self._wanted[channel] = command

    def _serve(self) -> Script[None]:
        period_ns = nanoseconds(1 / self.settings.readback_hz) // len(self.outputs)
        to_read, to_check = itertools.cycle(self.outputs), itertools.cycle(self.outputs)
        due_ns, readings = self.now_ns, 0
        with self._misunderstood.quoted():
            while True:
                deadline_ns = due_ns + (_QUERY_PATIENCE_NS if self.armed else 0)
                while not (self._wanted or (self._proofs and self._unproven())) and self.now_ns < deadline_ns:
                    yield deadline_ns
                yield from self._send_wanted()
                for channel in self._unproven() if self._proofs else ():
                    yield from self._further_proof(channel)
                if self.now_ns >= due_ns:
                    due_ns = max(due_ns + period_ns, self.now_ns + period_ns // 2)
                    yield from self._read_back(next(to_read))
                    readings += 1
                    if readings % _READINGS_PER_CHECK == 0:
                        yield from self._check_health(next(to_check))

    def _send_wanted(self) -> Script[None]:
        for channel in self.outputs:
            if (command := self._wanted.pop(channel, None)) is None:
                continue
            if command.zero_ticket and command.current_a == 0:
                self._proofs[channel] = _ZeroProof(command.zero_ticket)
            yield from self._set_current(channel, command.current_a)
            if channel not in self._switched_on:
                yield from self._switch_on(channel)
                self._switched_on.add(channel)

    def _unproven(self) -> list[int]:
        return [channel for channel, proof in self._proofs.items() if not proof.complete]

    def _further_proof(self, channel: int) -> Script[None]:
        """One query at a time, so that the other channels keep their set-points."""
        proof = self._proofs.get(channel)
        if proof is None:
            return
        if proof.setting_is_zero:
            yield from self._read_back(channel)
        elif (yield from self._get_in_step()):
            setting_a = yield from self._read_setting(channel)
            proof.setting_is_zero = self._is_zero(setting_a)
            if not proof.setting_is_zero:
                yield from self._set_current(channel, 0.0)

    def _is_zero(self, current_a: float | None) -> bool:
        return current_a is not None and abs(current_a) <= self.settings.zero_current_a

    def _get_in_step(self) -> Script[bool]:
        """Replies come in order, so once the identity has come no older one is still on its way."""
        if self._out_of_step and (yield from self._read_identity()):
            self._out_of_step = False
        return not self._out_of_step

    def _read_back(self, channel: int) -> Script[None]:
        proof, current_a = self._proofs.get(channel), None
        # On a lone channel a late reading is only old. It matters where it could be taken for something else.
        if not (proof or len(self.outputs) > 1) or (yield from self._get_in_step()):
            current_a = yield from self._measure_current(channel)
        if proof and proof.setting_is_zero:
            proof.quiet_readings = proof.quiet_readings + 1 if self._is_zero(current_a) else 0
        if current_a is not None:
            self._misses[channel] = 0
            ticket = proof.ticket if proof and proof.complete else 0
            self.readings.append(SupplyReading(self.now_ns, current_a, channel, ticket))
            return
        self.counters["missed replies"] += 1
        self._misses[channel] += 1
        if self._misses[channel] > _MISSES_TOLERATED:
            raise DeviceError("stopped answering; check its power and cable")

    def _check_health(self, channel: int) -> Script[None]:
        yield from self._check_errors()
        yield from self._send_wanted()
        if channel in self._switched_on and (yield from self._read_output(channel)) is False:
            raise DeviceError(
                f"{self._its(channel)} output is off; a protection tripped, or someone switched it off"
            )

    def _its(self, channel: int) -> str:
        return "its" if list(self.outputs) == [1] else f"channel {channel}'s"

    def _switch_off(self) -> Script[bool]:
        """Outputs off first, then zero, so that a supply switched on again by hand carries nothing."""
        yield from self._switch_all_off()
        for channel in self.outputs:
            yield from self._set_current(channel, 0.0)
        if len(self.outputs) > 1 and not (yield from self._get_in_step()):
            return False
        for channel in self.outputs:
            if (yield from self._read_output(channel)) is not False:
                return False
        return True

    def _shut_down(self) -> Script[None]:
        with self._misunderstood.quoted():
            for _ in range(_STOP_ATTEMPTS):
                if (yield from self._switch_off()):
                    return
                yield from self._take_control()
            raise DeviceError("did not confirm that its output is off")
