"""Statuses repeat on a timer. When they repeat is not behaviour, as long as they keep coming."""

from collections import defaultdict

from hil.replay.batches import SentMessage
from hil.trace.fields import content_of
from hil.trace.messages import HostState
from hil_drivers.clock import SECOND

_STATUSES = ("/host_status", "/node_status")
_PERIODIC = (*_STATUSES, "/interim_metrics")
_LONGEST_SILENCE_NS = SECOND // 2  # on a bench that has no dead-man time to go by


class Heartbeats:
    def __init__(self, dead_man_ns: int | None) -> None:
        self._longest_ns = dead_man_ns or _LONGEST_SILENCE_NS
        self._states: tuple[dict[str, object], dict[str, object]] = {}, {}  # recorded, and today's
        self._heard_ns: dict[str, list[int]] = defaultdict(lambda: [0, 0])

    def without_lone_repeats(
        self, expected: list[SentMessage], actual: list[SentMessage]
    ) -> tuple[list[SentMessage], list[SentMessage]]:
        """A repeat stays only if both sides sent it at one time, or if today's has fallen silent."""
        repeats = self._repeats(expected, 0), self._repeats(actual, 1)
        kept = repeats[0].keys() & repeats[1].keys()
        lone = {id(sent) for side in repeats for moment, sent in side.items() if moment not in kept}
        lone -= self._unanswered(expected, actual)
        return [s for s in expected if id(s) not in lone], [s for s in actual if id(s) not in lone]

    def _repeats(self, outputs: list[SentMessage], side: int) -> dict[tuple[str, int, object], SentMessage]:
        repeats, states = {}, self._states[side]
        for sent in outputs:
            if sent.topic.endswith(_PERIODIC):
                state = content_of(sent.topic, sent.payload).get("state")
                if state in (states.get(sent.topic), HostState.RUNNING):  # that one waits for the timer too
                    repeats[sent.topic, sent.time_ns, state] = sent
                states[sent.topic] = state
        return repeats

    def _unanswered(self, expected: list[SentMessage], actual: list[SentMessage]) -> set[int]:
        """The recorded statuses that came on time, when today's would have been given up for dead."""
        statuses = [
            (sent, side)
            for side, outputs in ((1, actual), (0, expected))
            for sent in outputs
            if sent.topic.endswith(_STATUSES)
        ]
        found = set()
        for sent, side in sorted(statuses, key=lambda pair: pair[0].time_ns):
            heard_ns = self._heard_ns[sent.topic]
            if side == 0 and sent.time_ns - heard_ns[1] > self._longest_ns >= sent.time_ns - heard_ns[0]:
                found.add(id(sent))
            heard_ns[side] = sent.time_ns
        return found
