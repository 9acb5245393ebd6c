"""A user's code as a law that the compiled loop can call, with a check of every answer."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from hil.config.own_law import law_kind
from hil.errors import FlightCodeError
from hil.jobs.magnetic.computer import FlightComputer
from hil.jobs.magnetic.frames import FrameTable, frame_table, load_quaternion, to_frame
from hil.jobs.magnetic.laws.law import FAILED, FIRST_OWN_MODE, MOST_TELEMETRY, OUTPUT, StartedLaw
from hil.jobs.magnetic.own.adapter import Adapter, Setup
from hil.jobs.magnetic.own.fmu import FmuAdapter
from hil.jobs.magnetic.own.library import LibraryAdapter
from hil.jobs.magnetic.own.python_class import ClassAdapter
from hil.jobs.magnetic.schema import MagneticScenario
from hil.jobs.magnetic.sensors import SENSED
from hil.jobs.records import Record, blank_record
from hil.maths.compiled import compiled
from hil.maths.quaternions import conjugate, multiply, normalise
from hil.maths.types import Array
from hil.maths.vectors import store
from hil.run.sandbox import shared_progress
from hil_drivers.signals import BoardCommand, BoardMode

_ADAPTERS: dict[str, Callable[[Setup], Adapter]] = {
    "python": ClassAdapter,
    "library": LibraryAdapter,
    "fmu": FmuAdapter,
}
_IDLE, _AUTO = int(BoardMode.IDLE), int(BoardMode.AUTO)
_CALL = np.dtype([("address", np.int64), ("status", np.int64)])


@intrinsic  # type: ignore[untyped-decorator]
def _call(context: Any, address: Any, sensed: Any, answer: Any) -> Any:
    """Call a C function by an address that is known only at run time, so that the caller can be cached."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, *records = arguments
        function = ir.FunctionType(ir.IntType(32), [record.type for record in records])
        return builder.call(builder.inttoptr(address, function.as_pointer()), records)

    return types.int32(address, sensed, answer), generate


class OwnCode(NamedTuple):
    call: Record  # of _CALL
    progress: Record
    sensed: Record  # the code's own copy
    answer: Record
    no_answer: Record  # to copy it is quicker than to clear each field
    estimate_frame: FrameTable
    on_time_s: float
    wheels: int
    wheels_take_speed: bool

    @compiled
    def step(self, memory: int, commanded_mode: int, sensed: Record, output: Record) -> int:
        """In the idle mode the code is not called."""
        answer, progress = self.answer, self.progress
        _copy(output, self.no_answer)
        if commanded_mode == _IDLE:
            output["mode"] = _IDLE
            return memory
        _copy(self.sensed, sensed)
        _copy(answer, self.no_answer)
        progress["time_s"], progress["calls"], progress["is_inside"] = (
            sensed["time_s"],
            progress["calls"] + 1,
            True,
        )
        self.call["status"] = _call(self.call["address"], self.sensed, answer)
        progress["is_inside"] = False
        if self.call["status"] != 0 or flaw_in(answer, self.wheels, self.wheels_take_speed) >= 0:
            output["mode"] = FAILED
            return memory
        _copy(output, answer)
        output["mode"] = _AUTO if answer["mode"] < 0 else FIRST_OWN_MODE + answer["mode"]
        if math.isnan(answer["on_time_s"]):
            output["on_time_s"] = self.on_time_s
        elif answer["on_time_s"] == 0.0:  # on a link, zero would mean all the time
            output["dipole_a_m2"][:], output["on_time_s"] = 0.0, math.nan
        if not math.isnan(answer["attitude"][0]):
            to_teme = conjugate(to_frame(self.estimate_frame, sensed["time_s"]))
            store(output["attitude"], normalise(multiply(to_teme, load_quaternion(answer["attitude"]))))
        return memory


@intrinsic  # type: ignore[untyped-decorator]
def _copy(context: Any, target: Any, source: Any) -> Any:
    """One record into another of its type."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        cgutils.raw_memcpy(builder, *arguments, context.get_constant(types.intp, 1), target.size)
        return context.get_dummy_value()

    return types.none(target, source), generate


_FLAWS = (
    ("dipole_a_m2", "it must be finite"),
    ("on_time_s", "it must be finite, and not negative"),
    ("wheel_torque_n_m", "it must be finite, and zero for a wheel that is not fitted"),
    ("wheel_speed_rad_s", "give every wheel a finite one, and give `inertia_kg_m2` under spacecraft.wheels"),
    ("attitude", "it must be a quaternion of unit length"),
    ("sun_body", "it must be finite"),
    ("telemetry", "it must be finite"),
)


@compiled
def flaw_in(answer: Record, wheels: int, wheels_take_speed: bool) -> int:
    """A place in `_FLAWS`, or −1."""
    torques, speeds, attitude = answer["wheel_torque_n_m"], answer["wheel_speed_rad_s"], answer["attitude"]
    if not math.isfinite(_length(answer["dipole_a_m2"])):
        return 0
    if answer["on_time_s"] < 0.0 or math.isinf(answer["on_time_s"]):
        return 1
    if not math.isfinite(_length(torques)) or _length(torques[wheels:]) != 0.0:
        return 2
    if _is_given(speeds) and not (wheels_take_speed and math.isfinite(_length(speeds[:wheels]))):
        return 3
    if _is_given(attitude) and not abs(_length(attitude) - 1.0) < 0.01:
        return 4
    if _is_given(answer["sun_body"]) and not math.isfinite(_length(answer["sun_body"])):
        return 5
    telemetry, infinities = answer["telemetry"], 0
    for index in range(MOST_TELEMETRY):  # with no branch, several are looked at in one instruction
        infinities += abs(telemetry[index]) == math.inf
    return 6 if infinities else -1


@compiled
def _length(values: Array) -> float:
    squares = 0.0
    for index in range(len(values)):
        squares += values[index] * values[index]
    return math.sqrt(squares)


@compiled
def _is_given(values: Array) -> bool:
    given = False
    for index in range(len(values)):
        given |= not math.isnan(values[index])
    return given


class OwnComputer(FlightComputer):
    """It holds none of the user's code until `load`, which is for the sandbox to call."""

    def __init__(self, scenario: MagneticScenario) -> None:
        control, wheels, tracker = (
            scenario.control,
            scenario.spacecraft.wheels,
            scenario.spacecraft.star_tracker,
        )
        self._scenario = scenario
        self.progress = shared_progress()
        no_answer = blank_record(OUTPUT)
        no_answer["mode"], no_answer["dipole_a_m2"], no_answer["wheel_torque_n_m"] = -1, 0.0, 0.0
        self._code = OwnCode(
            call=blank_record(_CALL),
            progress=self.progress,
            sensed=blank_record(SENSED),
            answer=blank_record(OUTPUT),
            no_answer=no_answer,
            estimate_frame=frame_table(
                tracker.frame if tracker else "teme", scenario.orbit.start_instant(), scenario.duration_s
            ),
            on_time_s=control.torquer_duty / control.rate_hz,
            wheels=len(wheels.axes) if wheels else 0,
            wheels_take_speed=bool(wheels and wheels.inertia_kg_m2),
        )
        super().__init__(StartedLaw(self._code, 0), control.rate_hz, self._code.wheels)

    def load(self, scratch: Path) -> None:
        """Raises InputError."""
        self.progress["is_inside"] = True
        setup = Setup(self._scenario, self._code.sensed, self._code.answer, scratch)
        self._adapter = _ADAPTERS[law_kind(self._scenario.control.law)](setup)
        self._code.call["address"], self.progress["is_inside"] = self._adapter.address, False
        self.mode_names, self.telemetry_names = self._adapter.modes, self._adapter.telemetry

    def command(self, command: BoardMode | BoardCommand, time_s: float) -> None:
        """A mode but idle reaches the code as a command of that name."""
        if isinstance(command, BoardMode):
            is_news, self.commanded_mode = command != self.commanded_mode, int(command)
            if is_news and command is not BoardMode.IDLE:
                self._give(BoardCommand(command.name.lower()), time_s)  # it need not know our modes
        elif refusal := self._give(command, time_s):
            raise FlightCodeError(
                f"{self._adapter.name} refused the command {command.name} at {time_s:.2f} s: {refusal}"
            )

    def check(self, output: Record, time_s: float) -> None:
        code, adapter = self._code, self._adapter
        if output["mode"] >= FIRST_OWN_MODE + len(self.mode_names):
            what, details = (
                f"returned the mode {code.answer['mode']}",
                f"; it names {len(self.mode_names)} modes",
            )
        elif output["mode"] != FAILED:
            return
        elif code.call["status"]:
            what, details = adapter.failure[0] or f"returned status {code.call['status']}", adapter.failure[1]
        else:
            name, remedy = _FLAWS[flaw_in(code.answer, code.wheels, code.wheels_take_speed)]
            what, details = f"returned {name} = {np.ravel(code.answer[name])[:8].tolist()}", f"; {remedy}"
        raise FlightCodeError(f"{adapter.name} {what} at {time_s:.2f} s{details}")

    def _give(self, command: BoardCommand, time_s: float) -> str:
        self.progress["time_s"], self.progress["is_inside"] = time_s, True
        refusal = self._adapter.take_command(command)
        self.progress["is_inside"] = False
        return refusal
