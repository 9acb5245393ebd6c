"""A device node: one driver and its port, joined to the bus."""

from typing import Any

import msgspec

from hil.bench.component import HEARTBEAT_NS, Component, fault_from
from hil.bench.device_faults import DeviceFaults
from hil.trace.messages import (
    GUARD,
    HOST,
    BytesReceived,
    BytesRefused,
    BytesSent,
    Fault,
    GuardStatus,
    InjectedFault,
    NodeStatus,
    Permit,
)
from hil_drivers.board import Board
from hil_drivers.clock import NEVER, SECOND
from hil_drivers.driver import Driver
from hil_drivers.errors import DeviceError
from hil_drivers.registry import find_driver
from hil_drivers.signals import Signal, Uplink
from hil_drivers.state import DriverState


class NodePlan(msgspec.Struct, frozen=True):
    """All that a node needs, in a form that crosses to its process."""

    name: str
    driver: str
    port: str
    settings: dict[str, Any]
    dead_man_ns: int
    uplink: Uplink | None = None
    stale_ns: int = 0
    rules_version: int = 2
    stop_retry_s: float = 0.0  # for whoever takes over its port

    def make_driver(self) -> Driver[Any]:
        driver_type = find_driver(self.driver)
        driver = driver_type(driver_type.settings_type.model_validate(self.settings))
        driver.stale_ns, driver.rules_version = self.stale_ns, self.rules_version
        if self.uplink and isinstance(driver, Board):
            driver.uplink = self.uplink
        return driver


class DeviceNode(Component):
    """Outputs stay on only while the guard keeps renewing its permit."""

    replayable = True

    def __init__(self, plan: NodePlan) -> None:
        self.driver = plan.make_driver()
        super().__init__(
            plan.name,
            [
                (GUARD, GuardStatus),
                (HOST, InjectedFault),
                *((plan.name, kind) for kind in self.driver.accepts),
            ],
        )
        self._targets = {plan.name, *plan.settings.get("axes", ())}
        self._injected: DeviceFaults | None = None  # while there are any
        self._dead_man_ns = plan.dead_man_ns
        self._permit_ends_ns = NEVER
        self._status_due_ns = 0
        self._reported = DriverState.NEW
        self._fault: Fault | None = None
        self._stop_unsent = False

    def start(self, now_ns: int) -> None:
        self.driver.connect(now_ns)
        self._flush(now_ns)

    def on_message(self, owner: str, message: Signal, now_ns: int) -> None:
        if now_ns >= self._permit_ends_ns:
            self._lose_permit(now_ns)
        if type(message) is InjectedFault:
            self._inject(message, now_ns)
        elif type(message) is not GuardStatus:
            self.driver.command(self._injected.hamper(message) if self._injected else message, now_ns)
        elif message.permit is Permit.STOP:
            self._permit_ends_ns = NEVER
            self.driver.stop(now_ns)
        elif message.permit is not Permit.WAITING:
            self._permit_ends_ns = now_ns + self._dead_man_ns
            self.driver.arm(now_ns)
        self._flush(now_ns)

    def on_bytes(self, data: bytes, now_ns: int) -> None:
        self.publish(self.name, BytesReceived(data))
        if self._injected:
            self._injected.receive(data, now_ns)
        else:
            self.driver.receive(data, now_ns)
        self._flush(now_ns)

    def on_wake(self, now_ns: int) -> None:
        if now_ns >= self._permit_ends_ns:
            self._lose_permit(now_ns)
        if now_ns >= self.driver.wake_ns:
            self.driver.advance(now_ns)
        self._flush(now_ns)

    def abort(self, fault: Fault, now_ns: int) -> None:
        self._stop_for(fault, now_ns)
        self._flush(now_ns)

    def _inject(self, fault: InjectedFault, now_ns: int) -> None:
        if fault.target in self._targets and self.driver.armed:
            if fault.kind == "unplug":
                self._stop_for(Fault(f"{self.name}: its port was lost (an injected fault)"), now_ns)
            else:
                self._injected = self._injected or DeviceFaults()
                self._injected.change(fault)

    def _suffer(self, injected: DeviceFaults, now_ns: int) -> None:
        """Let the injected faults strike what the driver is about to get and to give."""
        driver = self.driver
        while driver.armed and (data := injected.arrived(now_ns)):
            driver.receive(data, now_ns)
        if driver.armed:
            driver.outgoing[:] = [data for data in driver.outgoing if not injected.loses(data)]
            driver.readings[:] = filter(None, map(injected.spoil, driver.readings))
        if injected.over or not driver.armed:
            self._injected = None

    def _stop_for(self, fault: Fault, now_ns: int) -> None:
        self._fault = self._fault or fault
        self.driver.stop(now_ns)

    def _lose_permit(self, now_ns: int) -> None:
        self._permit_ends_ns = NEVER
        self._stop_for(Fault(f"the guard was silent for {self._dead_man_ns / SECOND:g} s"), now_ns)

    def _flush(self, now_ns: int) -> None:
        driver = self.driver
        if self._injected:
            self._suffer(self._injected, now_ns)
        while driver.outgoing:
            data = driver.outgoing.pop(0)
            try:
                self.write(data)
            except DeviceError as error:
                self.publish(self.name, BytesRefused(str(error)))
                if driver.accepts and (driver.state is DriverState.STOPPING or driver.stopped):
                    self._stop_unsent = True
                driver.fail(error, now_ns)
            else:
                self.publish(self.name, BytesSent(data))
        if driver.readings:
            for reading in driver.readings:
                self.publish(self.name, reading)
            driver.readings.clear()
        if driver.state is not self._reported or now_ns >= self._status_due_ns:
            self._report(now_ns)
        self.wake_ns = min(driver.wake_ns, self._status_due_ns, self._permit_ends_ns)
        if self._injected:
            self.wake_ns = min(self.wake_ns, self._injected.wake_ns)

    def _report(self, now_ns: int) -> None:
        driver = self.driver
        if driver.fault and not self._fault:
            self._fault = fault_from(driver.fault, self.name)
        # The driver of a device that cannot be asked takes it on trust that its stop went out.
        state = DriverState.UNCONFIRMED if driver.stopped and self._stop_unsent else driver.state
        self.publish(
            self.name,
            NodeStatus(state, driver.identity, self._fault, dict(driver.counters), driver.left_running),
        )
        self._reported, self._status_due_ns, self.finished = (
            driver.state,
            now_ns + HEARTBEAT_NS,
            driver.stopped,
        )
