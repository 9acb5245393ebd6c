"""Call today's host or node just as the recorded one was called."""

import msgspec

from hil.bench.component import Component
from hil.bench.journalled import ABORT, BYTES, START, WAKE, JournalledComponent
from hil.bench.node import DeviceNode
from hil.bench.runner import subscribed_topics
from hil.errors import InputError
from hil.replay.batches import Batch, SentMessage, refusals
from hil.trace.messages import BytesReceived, BytesRefused
from hil.trace.topics import encode, topic_name
from hil_drivers.errors import DeviceError
from hil_drivers.signals import Signal

_decode_received = msgspec.json.Decoder(BytesReceived).decode


class Rerun:
    def __init__(self, component: Component) -> None:
        self.subscriptions = subscribed_topics(component)
        self._decoders = {
            topic_name(owner, kind): (owner, msgspec.json.Decoder(kind).decode)
            for owner, kind in component.subscriptions
        }
        self._now_ns = 0
        self._outputs: list[SentMessage] = []
        self._refusals: list[bytes | None] = []  # the next write's is last
        component.replayable = False
        component.publish, component.clock = self._publish, lambda: self._now_ns
        if isinstance(component, DeviceNode):
            component.write = self._write
        self._member = JournalledComponent(component)

    def run(self, batch: Batch) -> list[SentMessage]:
        member, received, self._outputs = self._member, iter(batch.received), []
        self._refusals = refusals(batch)[::-1]
        try:
            for now_ns, source, number in batch.steps:
                self._now_ns = now_ns
                if source == BYTES:
                    member.feed(_decode_received(next(received)).data, now_ns)
                elif source == WAKE:
                    member.wake(now_ns)
                elif source in self._decoders:
                    owner, decode = self._decoders[source]
                    member.deliver(source, number, owner, decode(batch.inputs[source].pop(number)), now_ns)
                elif source == START:
                    member.start(now_ns)
                elif source == ABORT:
                    member.abort(batch.journal.faults[number], now_ns)
        except (msgspec.DecodeError, LookupError, StopIteration):
            raise InputError(
                f"the journal of {batch.name} does not fit the messages that go with it; "
                "the trace was altered, so use the original"
            ) from None
        return self._outputs

    def _publish(self, owner: str, message: Signal) -> None:
        kind = type(message)
        if kind is not BytesReceived:
            self._outputs.append(SentMessage(topic_name(owner, kind), self._now_ns, encode(message)))

    def _write(self, data: bytes) -> None:
        if self._refusals and (refusal := self._refusals.pop()):
            raise DeviceError(msgspec.json.decode(refusal, type=BytesRefused).cause)
