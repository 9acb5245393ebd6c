"""A board's recorded cycles: what it sensed, what it was told, and what it did."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple, get_args

from hil.jobs.magnetic.readings import as_injection, readings_in
from hil.jobs.magnetic.schema import MagneticScenario
from hil.trace.reader import Trace
from hil.trace.topics import topic_name
from hil_drivers.clock import SECOND
from hil_drivers.signals import BoardCommand, BoardMode, BoardReading, Inject, SetMode

_MOST_CYCLES_TO_OBEY = 2
_KEPT_INJECTIONS = 64
_LINK_DELAY_NS = 5_000_000  # an injection sent later than this before a cycle is taken to have missed it

_Exchanged = SetMode | BoardCommand | Inject | BoardReading


class RecordedCycle(NamedTuple):
    time_s: float  # on the board's even grid, free of the link's jitter
    command: BoardMode | None  # a mode that takes effect in this cycle
    sensed: Inject
    reading: BoardReading
    # A derivative needs the cycle before, and a mode command moves the board's clock by the link's delay.
    comparable: bool
    user_commands: tuple[BoardCommand, ...]  # that came since the cycle before


def recorded_cycles(trace: Trace, board: str, scenario: MagneticScenario) -> Iterator[RecordedCycle]:
    """From the first in which the board ran its law."""
    period_s, delay_ns = 1 / scenario.control.rate_hz, round(scenario.control.delay_s * SECOND)
    commands: deque[tuple[int, SetMode]] = deque()
    injections: deque[tuple[int, Inject]] = deque(maxlen=_KEPT_INJECTIONS)
    user_commands: deque[tuple[int, BoardCommand]] = deque()
    waited, time_s, last_ns = 0, 0.0, None
    for sent_ns, signal in _in_time_order(trace, board):
        if isinstance(signal, SetMode):
            commands.append((sent_ns, signal))
            continue
        if isinstance(signal, BoardCommand):
            user_commands.append((sent_ns, signal))
            continue
        if isinstance(signal, Inject):
            injections.append((sent_ns, signal))
            continue
        sensed_ns, command = signal.time_ns - delay_ns, None
        if commands and commands[0][0] <= sent_ns:
            waited += 1
            if _obeys(signal, commands[0][1].mode) or waited > _MOST_CYCLES_TO_OBEY:
                (commanded_ns, command), waited = commands.popleft(), 0
        steps = 0 if last_ns is None else max(1, round((sensed_ns - last_ns) / SECOND / period_s))
        if last_ns is None:
            if command is None:
                continue
            time_s = max(0.0, command.time_s + (sensed_ns - commanded_ns) / SECOND)
        time_s, last_ns = time_s + steps * period_s, sensed_ns
        arrived = (found for at_ns, found in reversed(injections) if at_ns <= sensed_ns - _LINK_DELAY_NS)
        injected = next(arrived, Inject())
        sensed = as_injection(readings_in(injected) | readings_in(signal))
        due = []
        while user_commands and user_commands[0][0] <= sensed_ns - _LINK_DELAY_NS:
            due.append(user_commands.popleft()[1])
        # One sent just before the cycle may have reached it or not.
        is_in_doubt = bool(user_commands) and user_commands[0][0] <= sensed_ns
        comparable = steps == 1 and not command and not due and not is_in_doubt
        yield RecordedCycle(time_s, command.mode if command else None, sensed, signal, comparable, tuple(due))


def _obeys(reading: BoardReading, mode: BoardMode) -> bool:
    return reading.mode in (None, mode) or (mode is BoardMode.AUTO and reading.mode is not BoardMode.IDLE)


def _in_time_order(trace: Trace, board: str) -> Iterator[tuple[int, _Exchanged]]:
    """Commands and readings have different publishers, so the file holds them only roughly in order."""
    window: list[tuple[int, _Exchanged]] = []
    for message in trace.messages({topic_name(board, kind) for kind in get_args(_Exchanged)}):
        assert isinstance(message.signal, _Exchanged)
        window.append((message.time_ns, message.signal))
        if len(window) == 2000:
            window.sort(key=lambda entry: entry[0])
            yield from window[:1000]
            del window[:1000]
    yield from sorted(window, key=lambda entry: entry[0])
