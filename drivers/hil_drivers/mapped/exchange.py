"""The host's turn-taking on a mapped link: what goes out when, and which reply answers which request.

It knows no kind of device, does no I/O and reads no clock. One request is open at a time, and nothing else is
sent meanwhile, as a half-duplex line needs.
"""

import dataclasses
from collections import Counter, deque
from collections.abc import Callable, Mapping

from hil_drivers.clock import NEVER, nanoseconds
from hil_drivers.errors import DeviceError
from hil_drivers.lines import QUOTED_BYTES, quote
from hil_drivers.mapped.channel import COUNTER, UNMAPPED, Channel, Record, Slot
from hil_drivers.mapped.counts import SequenceCheck, Stamper
from hil_drivers.mapped.requests import AskedMessage
from hil_drivers.settings import error_at, suggest


class RefusalError(DeviceError):
    """The device answered, and said no."""


@dataclasses.dataclass
class _Question:
    message: str
    request: AskedMessage
    subject: str  # for the user
    order: Mapping[str, float] | None  # None for a poll or a set-point, which is made afresh for a retry
    attempts: int = 0
    data: bytes = b""
    sent: Mapping[str, float] = dataclasses.field(default_factory=dict)
    due_ns: int = 0
    over_ns: int = 0  # later than `due_ns` by the silence for a late reply

    def is_answered_by(self, record: Record) -> bool:
        return record.message in self.request.answers and all(
            record.values[theirs] == self.sent.get(ours, 0) for theirs, ours in self.request.match.items()
        )


class Exchange:
    def __init__(
        self,
        incoming: Channel,
        outgoing: Channel,
        requests: dict[str, AskedMessage],
        counters: Counter[str],
        write: Callable[[bytes], None],
        gap_ns: int = 0,
    ) -> None:
        """`gap_ns` is the least silence between two messages."""
        # Told of each message, its values and the time, once it is answered or, if it has no answer, sent.
        self.on_taken: Callable[[str, Mapping[str, float], int], None] = lambda message, values, at_ns: None
        self._gap_ns = gap_ns
        self._came = b""  # since the last message went out
        self.signals: dict[Slot, float] = {}  # as last set: a message is always sent whole
        self.patient = True  # while a device boots or is stopped, silence and refusals are only counted
        self._incoming, self._outgoing, self._requests = incoming, outgoing, requests
        self._counters, self._write = counters, write
        self._stamper = Stamper(outgoing.slots)
        echoed = {(reply, name) for r in requests.values() for reply in r.answers for name in r.match}
        self._sequence = SequenceCheck(
            (s for s in incoming.slots if (s.message, s.name) not in echoed), counters
        )
        counted = {(slot.message, slot.name) for slot in outgoing.slots if slot.fill == COUNTER}
        self._late_ns = {
            name: 0
            if any((name, ours) in counted for ours in request.match.values())
            else nanoseconds(request.timeout_s if request.late_s is None else request.late_s)
            for name, request in requests.items()
        }
        self._polls_due_ns = {name: 0 for name, request in requests.items() if request.rate_hz}
        self._polled_replies = {requests[name].reply for name in self._polls_due_ns}
        self._waiting: dict[str, None] = {}  # messages, in order
        self._orders: deque[tuple[str, Mapping[str, float], str]] = deque()
        self._open: _Question | None = None
        self._accepted: deque[_Question] = deque(maxlen=16)  # which may yet be reported as failed
        self._polled_last = False
        self._line_free_ns = 0
        self._began_ns: int | None = None

    @property
    def idle(self) -> bool:
        """All has been sent and answered, apart from polls."""
        return not (self._waiting or self._orders or (self._open and not self._open.request.rate_hz))

    @property
    def recovery_ns(self) -> int:
        """The longest from `interrupt` until each poll has been answered, over a working link."""
        polls_ns = sum(nanoseconds(self._requests[name].timeout_s) for name in self._polls_due_ns)
        return self._longest_answer_ns() + polls_ns

    def set(self, signals: Mapping[Slot, float]) -> None:
        """Their messages go out when the line is free, with the values that are newest by then."""
        self.signals |= signals
        self._waiting |= dict.fromkeys(slot.message for slot in signals)

    def order(self, message: str, values: Mapping[str, float], subject: str, now_ns: int) -> None:
        """A command, which goes before all else and is never merged with another."""
        if self._requests or self._gap_ns:
            self._orders.append((message, values, subject))
        else:
            self._send(message, values, now_ns)

    @property
    def has_orders(self) -> bool:
        """Whether a command is still to be sent or answered."""
        return bool(self._orders or (self._open and self._open.order is not None))

    def forget(self) -> None:
        """Drop all that waits. Unlike `interrupt`, it keeps the gap and lets an open request end."""
        self._waiting.clear()
        self._orders.clear()

    def interrupt(self, signals: Mapping[Slot, float], first: str | None, now_ns: int) -> None:
        """Forget all that waits, and send these at once. Their replies are let pass."""
        self.forget()
        self._open = None
        self.set(signals)
        for message in dict.fromkeys([*([first] if first else []), *self._waiting]):
            self._send(message, {}, now_ns)
        if self._requests:
            self._line_free_ns = max(self._line_free_ns, now_ns) + self._longest_answer_ns()

    def advance(self, now_ns: int) -> int:
        """Send what is due, and return when to be called again. Raises DeviceError."""
        while True:
            if question := self._open:
                if now_ns < question.over_ns:
                    return question.over_ns
                self._retry(question, now_ns)
                continue
            poll_ns = min(self._polls_due_ns.values(), default=NEVER)
            ready_ns = max(self._line_free_ns, 0 if self._waiting or self._orders else poll_ns)
            if now_ns < ready_ns:
                return ready_ns
            if self._orders:
                self._begin(*self._orders.popleft(), now_ns)
            elif poll_ns <= now_ns and not (self._waiting and self._polled_last):
                self._poll(now_ns)
            else:
                message, self._polled_last = next(iter(self._waiting)), False
                self._begin(message, None, f"the message {message}", now_ns)

    def read(self, data: bytes, now_ns: int) -> list[Record]:
        """The records that are to be believed. Raises RefusalError."""
        self._came = (self._came + data)[-QUOTED_BYTES:]
        records = self._incoming.feed(data)
        for kind, count in self._incoming.counters.items():
            self._counters[kind] = count
        new = (r for r in records if self._sequence.is_new(r) and r.message != UNMAPPED)
        return [record for record in new if self._hear(record, now_ns)]

    def _longest_answer_ns(self) -> int:
        return max(
            (nanoseconds(r.timeout_s) + self._late_ns[n] for n, r in self._requests.items()), default=0
        )

    def _poll(self, now_ns: int) -> None:
        name = min(self._polls_due_ns, key=self._polls_due_ns.__getitem__)
        period_ns = nanoseconds(1 / (self._requests[name].rate_hz or 1))
        self._polls_due_ns[name] += period_ns * ((now_ns - self._polls_due_ns[name]) // period_ns + 1)
        self._polled_last = True
        self._begin(name, None, f"the request {name}", now_ns)

    def _begin(self, message: str, order: Mapping[str, float] | None, subject: str, now_ns: int) -> None:
        if order is None and message in self._waiting and message in self._polls_due_ns:
            # A set-point's reply serves as a poll's, so polls only fill the pauses between set-points.
            self._polls_due_ns[message] = now_ns + nanoseconds(1.5 / (self._requests[message].rate_hz or 1))
        if message in self._requests:
            self._ask(_Question(message, self._requests[message], subject, order), now_ns)
        else:
            self._send(message, order or {}, now_ns)

    def _ask(self, question: _Question, now_ns: int) -> None:
        if question.attempts and question.order is not None:
            self._transmit(question.data, now_ns)  # the same bytes, so that the device can tell a repeat
        else:
            question.data, question.sent = self._send(question.message, question.order or {}, now_ns)
        if question.request.then:
            self._transmit(self._outgoing.encode(question.request.then, {}), now_ns)
        question.attempts += 1
        question.due_ns = self._line_free_ns + nanoseconds(question.request.timeout_s)
        question.over_ns = question.due_ns + self._late_ns[question.message]
        self._incoming.expect(question.request.reply)
        self._open = question

    def _retry(self, question: _Question, now_ns: int) -> None:
        self._open = None
        if self.patient:
            return
        if question.attempts <= question.request.retries:
            self._counters["repeated requests"] += 1
            self._ask(question, now_ns)
        elif question.request.rate_hz and question.order is None:
            self._counters["unanswered polls"] += 1  # its owner knows how long it can do without
        else:
            raise DeviceError(
                f"did not answer {question.subject}; check its power, its cable and `requests`"
                + quote(self._came)
            )

    def _hear(self, record: Record, now_ns: int) -> bool:
        question = self._open
        if question is None or not question.is_answered_by(record):
            for earlier in self._accepted:
                if record.message == earlier.request.refusal and earlier.is_answered_by(record):
                    self._refuse(earlier, record)
            return not self._is_late(record)
        if now_ns > question.due_ns and self._is_late(record):
            return False
        self._open = None
        if question.attempts > 1:  # the other attempt's reply may still come
            self._line_free_ns = max(self._line_free_ns, now_ns + self._late_ns[question.message])
        request = question.request
        if record.message != request.reply or any(record.values[s] != v for s, v in request.accepted.items()):
            self._refuse(question, record)
            return False
        if request.match and not request.rate_hz:
            self._accepted.append(question)
        self.on_taken(question.message, question.sent, now_ns)
        return True

    def _is_late(self, record: Record) -> bool:
        if record.message in self._polled_replies and not self.patient:
            self._counters["late replies"] += 1
        return record.message in self._polled_replies

    def _refuse(self, question: _Question, record: Record) -> None:
        if self.patient:
            self._counters["refusals"] += 1
            return
        filled = {slot.name for slot in self._incoming.slots if slot.message == record.message and slot.fill}
        said = [f"{name} = {value:g}" for name, value in record.values.items() if name not in filled]
        said += [f"data {record.rest.hex(' ')}"] if record.rest else []
        raise RefusalError(f"refused {question.subject} ({', '.join([record.message, *said])})")

    def _send(self, message: str, given: Mapping[str, float], now_ns: int) -> tuple[bytes, dict[str, float]]:
        self._waiting.pop(message, None)
        if self._began_ns is None:
            self._began_ns = now_ns
        values = {slot.name: value for slot, value in self.signals.items() if slot.message == message}
        values |= {**given, **self._stamper.next_values(message, now_ns - self._began_ns)}
        data = self._outgoing.encode(message, values)
        self._transmit(data, now_ns)
        if message not in self._requests:
            self.on_taken(message, values, self._line_free_ns - self._gap_ns)
        return data, values

    def _transmit(self, data: bytes, now_ns: int) -> None:
        self._write(data)
        self._came = b""
        self._line_free_ns = max(self._line_free_ns, now_ns) + self._outgoing.duration_ns(data) + self._gap_ns


def check_requests(requests: dict[str, AskedMessage], incoming: Channel, outgoing: Channel) -> None:
    """Raises ValidationError where a name does not fit the link."""
    load = 0.0
    for name, request in requests.items():
        key = ("requests", name)
        _check_name(name, outgoing.message_names, f"message in {outgoing.source}", key)
        for option in ("reply", "refusal"):
            if answer := getattr(request, option):
                _check_name(answer, incoming.message_names, f"message in {incoming.source}", (*key, option))
                for signal in request.match:
                    _check_name(signal, incoming.names_in(answer), f"signal of {answer}", (*key, "match"))
        for line in request.preceded_by:
            _check_name(line, incoming.message_names, f"message in {incoming.source}", (*key, "preceded_by"))
        if request.then:
            _check_name(request.then, outgoing.message_names, f"message in {outgoing.source}", (*key, "then"))
        for signal in request.match.values():
            _check_name(signal, outgoing.names_in(name), f"signal of {name}", (*key, "match"))
        for signal in request.accepted:
            _check_name(signal, incoming.names_in(request.reply), "signal of its reply", (*key, "accepted"))
        if request.rate_hz:
            turn_ns = outgoing.duration_ns(outgoing.encode(name, {}))
            load += (
                request.rate_hz * 1e-9 * (turn_ns + incoming.duration_ns(incoming.encode(request.reply, {})))
            )
            if load > 0.9:
                raise error_at(
                    (*key, "rate_hz"),
                    f"brings the line's load to {load:.0%}; poll less, or use a faster line",
                )


def _check_name(name: str, names: list[str], what: str, key: tuple[str, ...]) -> None:
    if name not in names:
        remedy = suggest(name, names) if names else "add it there"
        raise error_at(key, f"names {name!r}, which is no {what}; {remedy}")
