"""A CANopen slave after CiA 301: NMT, heartbeats, life guarding, SDO, PDOs on SYNC, and EMCY."""

import struct
from abc import ABC, abstractmethod
from collections.abc import Sequence

from hil.twins.can.bus import CanBus, Station
from hil.twins.can.data_sheet import follow_data_sheet
from hil.twins.can.dictionary import Dictionary, Variable
from hil.twins.can.pdo import Pdo
from hil.twins.can.timers import Timer
from hil_drivers.can.cia402.eds import DataSheet
from hil_drivers.can.codec import CanFrame
from hil_drivers.clock import MICROSECOND, MILLISECOND

STOPPED, OPERATIONAL, PRE_OPERATIONAL = 0x04, 0x05, 0x7F
_SDO_DELAY_NS = 200 * MICROSECOND
_HEARTBEAT_LOST, _PDO_TOO_SHORT = 0x8130, 0x8210

PdoDefaults = Sequence[tuple[int, Sequence[int]]]  # each one's transmission type and mapping


class CanopenNode(ABC):
    """A subclass adds its objects, then calls `boot`."""

    def __init__(self, bus: CanBus, node_id: int, name: str, rpdos: PdoDefaults, tpdos: PdoDefaults) -> None:
        self.node_id = node_id
        self.dictionary = Dictionary(name)
        self.station = Station(bus, self._receive, self._hears)
        self.nmt_state = PRE_OPERATIONAL
        self._timeline = bus.timeline
        self._heartbeat_timer = Timer(bus.timeline, self._send_heartbeat)
        self._host_timer = Timer(bus.timeline, self._miss_host)
        self._toggle = 0
        self._receiving: dict[int, Pdo] = {}
        self._transmitting: list[Pdo] = []

        add = self.dictionary.add
        self._guard_time = add(0x100C, 0, Variable("H", written=self._rearm))
        self._life_factor = add(0x100D, 0, Variable("B", written=self._rearm))
        self._consumer = add(0x1016, 1, Variable("I", written=self._rearm))
        self._producer = add(0x1017, 0, Variable("H", written=self._send_heartbeat))
        for sub, value in enumerate((4, 0, 0, 0, node_id)):
            add(0x1018, sub, Variable("I" if sub else "B", value, writable=False))
        self._rpdos = self._add_pdos(0x1400, 0x200, rpdos)
        self._tpdos = self._add_pdos(0x1800, 0x180, tpdos)
        self._defaults = [(variable, variable.value) for variable in self.dictionary.variables.values()]

    def follow(self, eds: DataSheet) -> None:
        follow_data_sheet(self.dictionary, eds)
        self._defaults = [(variable, variable.value) for variable, _ in self._defaults]

    def boot(self) -> None:
        """Reset communication, as at power-up."""
        for variable, value in self._defaults:
            variable.value = value
        self._toggle = 0
        self._heartbeat_timer.stop()
        self._rearm()
        self._enter(PRE_OPERATIONAL)
        self.station.send(CanFrame(0x700 + self.node_id, b"\0"))

    def send_emergency(self, code: int) -> None:
        if self.nmt_state != STOPPED:
            self.station.send(CanFrame(0x80 + self.node_id, struct.pack("<HB5x", code, bool(code))))

    def send_changes(self) -> None:
        """Send the event-driven TPDOs whose contents have changed."""
        for pdo in self._transmitting:
            if pdo.transmission_type >= 254:
                self._transmit(pdo, only_if_changed=True)

    @abstractmethod
    def _act_on_rpdo(self) -> None:
        """Called once all of an RPDO's values are in the dictionary."""

    @abstractmethod
    def _lose_connection(self, code: int) -> None:
        """Report `code` and react to it."""

    @abstractmethod
    def _reset_application(self) -> None: ...

    def _add_pdos(self, index: int, base_id: int, defaults: PdoDefaults) -> list[Pdo]:
        return [
            Pdo(
                self.dictionary,
                index + number,
                base_id + 0x100 * number + self.node_id,
                transmission_type,
                mapping,
                locked=lambda: self.nmt_state == OPERATIONAL,
            )
            for number, (transmission_type, mapping) in enumerate(defaults)
        ]

    def _hears(self, can_id: int) -> bool:
        own = (0x000, 0x080, 0x600 + self.node_id, 0x700 + self.node_id, self._watched_id())
        return can_id in own or can_id in self._receiving

    def _watched_id(self) -> int | None:
        value = self._consumer.value
        return 0x700 + (value >> 16 & 0x7F) if value & 0xFFFF else None

    def _receive(self, frame: CanFrame) -> None:
        can_id, data = frame.can_id, frame.data
        if frame.remote:
            if can_id == 0x700 + self.node_id:
                self._answer_guarding()
        elif can_id == 0x080:
            self._sync()
        elif can_id in self._receiving:
            self._take_rpdo(self._receiving[can_id], data)
        elif can_id == 0x600 + self.node_id:
            self._timeline.call_later(_SDO_DELAY_NS, self._serve_sdo, data)
        elif can_id == 0x000:
            if len(data) == 2 and data[1] in (0, self.node_id):
                self._obey_nmt(data[0])
        elif can_id == self._watched_id() and len(data) == 1 and data[0]:
            self._host_timer.start((self._consumer.value & 0xFFFF) * MILLISECOND)

    def _serve_sdo(self, request: bytes) -> None:
        if self.nmt_state != STOPPED and (reply := self.dictionary.serve(request)):
            self.station.send(CanFrame(0x580 + self.node_id, reply))

    def _obey_nmt(self, command: int) -> None:
        if state := {0x01: OPERATIONAL, 0x02: STOPPED, 0x80: PRE_OPERATIONAL}.get(command):
            if state != self.nmt_state:
                self._enter(state)
        elif command in (0x81, 0x82):
            if command == 0x81:
                self._reset_application()
            self.boot()

    def _enter(self, state: int) -> None:
        self.nmt_state = state
        self._receiving = {pdo.can_id: pdo for pdo in self._rpdos if state == OPERATIONAL and pdo.load()}
        self._transmitting = [pdo for pdo in self._tpdos if state == OPERATIONAL and pdo.load()]
        self.station.bus.refilter()
        self.send_changes()

    def _take_rpdo(self, pdo: Pdo, data: bytes) -> None:
        if len(data) < pdo.layout.size:
            self.send_emergency(_PDO_TOO_SHORT)
        elif pdo.transmission_type <= 240:
            pdo.data = data
        else:
            self._apply(pdo, data)

    def _apply(self, pdo: Pdo, data: bytes) -> None:
        for variable, value in zip(pdo.variables, pdo.layout.unpack_from(data), strict=True):
            if variable.admits(value):
                variable.value = value
        self._act_on_rpdo()

    def _sync(self) -> None:
        """Inputs are sampled first, so a TPDO never yet shows the effect of the same SYNC's RPDO."""
        for pdo in self._transmitting:
            if pdo.transmission_type <= 240:
                pdo.syncs += 1
                if pdo.syncs >= pdo.transmission_type:
                    pdo.syncs = 0
                    self._transmit(pdo, only_if_changed=pdo.transmission_type == 0)
        for pdo in self._receiving.values():
            if pdo.data is not None:
                data, pdo.data = pdo.data, None
                self._apply(pdo, data)

    def _transmit(self, pdo: Pdo, only_if_changed: bool) -> None:
        data = pdo.layout.pack(*[variable.read() for variable in pdo.variables])
        if not only_if_changed or data != pdo.data:
            pdo.data = data
            self.station.send(CanFrame(pdo.can_id, data))

    def _send_heartbeat(self) -> None:
        if self._producer.value:
            self.station.send(CanFrame(0x700 + self.node_id, bytes([self.nmt_state])))
            self._heartbeat_timer.start(self._producer.value * MILLISECOND)

    def _answer_guarding(self) -> None:
        if self._producer.value:  # a node uses one protocol or the other
            return
        self.station.send(CanFrame(0x700 + self.node_id, bytes([self._toggle | self.nmt_state])))
        self._toggle ^= 0x80
        if life_ms := self._guard_time.value * self._life_factor.value:
            self._host_timer.start(life_ms * MILLISECOND)

    def _rearm(self) -> None:
        """Watching begins with the host's next heartbeat or guard request, not before."""
        self._host_timer.stop()
        self.station.bus.refilter()

    def _miss_host(self) -> None:
        self._lose_connection(_HEARTBEAT_LOST)
        if self.nmt_state == OPERATIONAL:
            self._enter(PRE_OPERATIONAL)
