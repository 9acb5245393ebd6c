"""A drive's set-points and feedback in each cycle: by PDO, and by SDO for what no PDO can carry."""

import functools
from collections.abc import Callable

from hil_drivers.can.cia402 import objects
from hil_drivers.can.cia402.pdos import PdoLayout, is_padding
from hil_drivers.can.cia402.sdo import SdoAbortError, SdoClient
from hil_drivers.can.codec import CanFrame
from hil_drivers.can.link import CanLink
from hil_drivers.driver import Script
from hil_drivers.errors import DeviceError

Values = dict[str, int]  # by an entry's key

_MODE, _MODE_SHOWN = objects.MODE.key, objects.MODE_SHOWN.key


class ProcessData:
    """`take` is told the values that arrive, when they were sampled, and whether a cycle's are now all in."""

    def __init__(
        self,
        layout: PdoLayout,
        node_id: int,
        link: CanLink,
        sdo: SdoClient,
        take: Callable[[Values, int, bool], None],
    ) -> None:
        self.active = False
        self._layout, self._link, self._sdo, self._take = layout, link, sdo, take
        self._rpdos, self._tpdos = (
            [
                (pdo.objects.base_id + node_id, pdo.layout, [entry.key for entry in pdo.entries])
                for pdo in pdos
            ]
            for pdos in (layout.rpdos, layout.tpdos)
        )
        self._outputs: Values = {key: 0 for _, _, keys in self._rpdos for key in keys}
        self._by_sdo: Values = {}  # as last written or read
        self._transfers: Script[None] | None = None
        self._tpdos_heard: set[int] = set()
        self._tpdos_are_in = self._polls_are_in = False
        self._polls_always = bool(layout.polled_always)

    def handlers(self) -> dict[int, Callable[[bytes], None]]:
        return {tpdo[0]: functools.partial(self._take_tpdo, place) for place, tpdo in enumerate(self._tpdos)}

    def read_bystanders(self, own: set[str]) -> Script[None]:
        """Whatever else a fixed RPDO carries is sent the value that it has."""
        for pdo in self._layout.rpdos:
            for entry in pdo.entries:
                if entry.key not in own and not is_padding(entry):
                    self._outputs[entry.key] = yield from self._sdo.read(entry)

    def send(self, values: Values) -> None:
        outputs = self._outputs
        outputs.update(values)
        for can_id, layout, keys in self._rpdos:
            self._link.send(CanFrame(can_id, layout.pack(*[outputs[key] for key in keys])))
        if self._layout.written or self._layout.polled:
            self._transfers = self._transfers or self._transfer()
            self.carry_on()

    def carry_on(self) -> None:
        """Call when an SDO reply has come."""
        try:
            if self.active and self._transfers and next(self._transfers, None) is None:
                self._transfers = None
        except SdoAbortError as error:
            raise DeviceError(str(error)) from error  # by now it is no mistake in the set-up

    def _transfer(self) -> Script[None]:
        for entry in self._layout.written:
            if (value := self._outputs[entry.key]) != self._by_sdo.get(entry.key):
                yield from self._sdo.write(entry, value)
                self._by_sdo[entry.key] = value
        for entry in self._layout.polled:
            if entry.key != _MODE_SHOWN or self._by_sdo.get(_MODE_SHOWN) != self._outputs[_MODE]:
                asked_ns = self._link.now_ns
                self._by_sdo[entry.key] = value = yield from self._sdo.read(entry)
                self._polls_are_in |= (entry,) == self._layout.polled_always[-1:]
                self._hand_over({entry.key: value}, (asked_ns + self._link.now_ns) // 2)

    def _take_tpdo(self, place: int, data: bytes) -> None:
        _, layout, keys = self._tpdos[place]
        if len(data) < layout.size:
            self._link.counters["short_frames"] += 1
        elif self.active:
            self._tpdos_heard.add(place)
            if place + 1 == len(self._tpdos) == len(self._tpdos_heard):
                self._tpdos_heard.clear()
                self._tpdos_are_in = True
            values = dict(zip(keys, layout.unpack_from(data), strict=True))
            self._hand_over(values, min(self._link.sync_ns, self._link.now_ns))

    def _hand_over(self, values: Values, time_ns: int) -> None:
        whole = (self._tpdos_are_in or not self._tpdos) and (self._polls_are_in or not self._polls_always)
        if whole:
            self._tpdos_are_in = self._polls_are_in = False
        self._take(values, time_ns, whole)
