"""Examine every device of a bench, and put together what is wrong."""

import contextlib
from concurrent.futures import ThreadPoolExecutor

from hil.bench.drives import with_buses_at
from hil.bench.plan import node_plan
from hil.bench.stop_watch import is_unmeasured_supply
from hil.commissioning.doctor.computer import (
    computer_advice,
    latency_timer_ms,
    list_serial_ports,
    measure_computer,
    permission_remedy,
)
from hil.commissioning.doctor.examination import Examination
from hil.commissioning.doctor.findings import DeviceFinding, Findings
from hil.commissioning.doctor.search import suggest_ports
from hil.config.bench import Bench
from hil.config.devices import TWIN_PORT
from hil.config.loading import load_scenario
from hil.config.scenario import Scenario
from hil.errors import InputError
from hil.job_table import job_for
from hil.run.device_lines import PortLine, TwinLine
from hil.run.registry import claimed_ports
from hil.run.takeover import supplies_behind
from hil.twins.timeline import Timeline
from hil_drivers.can.bus import HIGHEST_LOAD
from hil_drivers.can.settings import CanDrivesSettings
from hil_drivers.errors import DeviceError, SetupError
from hil_drivers.port_names import locate_port
from hil_drivers.signals import AxesReading

_SHORT_LATENCY_MS = 2
_BUSY_PERCENT = 100 * HIGHEST_LOAD


def check_computer() -> Findings:
    computer = measure_computer()
    return Findings(
        ports=list_serial_ports(),
        computer=computer,
        loop_rate_hz=computer.loop_rate_hz,
        advice=computer_advice(computer),
    )


def check_bench(bench: Bench, fast: bool) -> Findings:
    """With `fast`, a twin stands behind every driver."""
    scenario = load_scenario(
        bench.usual_scenario or ("cmg-slew-z" if bench.devices_giving(AxesReading) else "demo")
    )
    findings = check_computer()
    try:
        bench = with_buses_at(bench, scenario.host.rate_hz)
    except InputError as error:
        findings.advice.append(f"{scenario.name} cannot run here: {error}")
    findings.devices = devices = {name: _on_paper(bench, name) for name in bench.devices}
    twins = [name for name, device in bench.devices.items() if fast or device.is_own_twin]
    wired = [name for name in devices if name not in twins and not bench.machine_of(name)]
    for name in devices.keys() - {*twins, *wired}:
        devices[name].status = "elsewhere"
        devices[
            name
        ].remedy = f"run `hil doctor` on {bench.machine_of(name)}, with `--set bench.machines={{}}`"
    _examine_twins(bench, scenario, {name: devices[name] for name in twins})
    if wired:
        with claimed_ports({name: devices[name].port for name in wired}):
            _examine_ports(bench, {name: devices[name] for name in wired})
            suggest_ports(bench, {name: devices[name] for name in wired})
    _conclude(findings, bench, scenario)
    return findings


def _on_paper(bench: Bench, name: str) -> DeviceFinding:
    device = bench.devices[name]
    driver, finding = device.make_driver(), DeviceFinding(driver=device.driver, port=device.port)
    finding.stop_s = round(driver.time_to_safe_s, 3)
    finding.time_to_safe_s = round(bench.guard.dead_man_s + finding.stop_s, 3) if finding.stop_s else 0.0
    return finding


def _examine_twins(bench: Bench, scenario: Scenario, devices: dict[str, DeviceFinding]) -> None:
    if not devices:
        return
    with contextlib.closing(job_for(scenario).lab(Timeline(), bench)) as lab:
        for name, finding in devices.items():
            finding.port = TWIN_PORT
            _examine(bench, name, finding, TwinLine(lab.twin(name)))


def _examine_ports(bench: Bench, devices: dict[str, DeviceFinding]) -> None:
    """A port whose opening would reverse a coil comes last, and only once that coil's supply is off."""

    def examine(name: str) -> None:
        if failed := [s for s in supplies_behind(bench, [name]) if s in devices and devices[s].problem]:
            devices[name].status = "silent"
            devices[name].problem = f"was not opened: that moves its relays, and {failed[0]} may be on"
        else:
            _examine_port(bench, name, devices[name])

    with ThreadPoolExecutor(len(devices)) as threads:
        for last in (False, True):
            list(
                threads.map(
                    examine, [name for name in devices if bool(supplies_behind(bench, [name])) == last]
                )
            )


def _examine_port(bench: Bench, name: str, finding: DeviceFinding) -> None:
    try:
        port = node_plan(bench, name).make_driver().open_port(finding.port)
    except DeviceError as error:
        finding.status, finding.problem = "refused", str(error)
        with contextlib.suppress(SetupError):
            finding.remedy = permission_remedy(locate_port(finding.port))
        return
    with contextlib.suppress(SetupError):
        finding.latency_timer_ms = latency_timer_ms(locate_port(finding.port))
    with contextlib.closing(port):
        _examine(bench, name, finding, PortLine(port))


def _examine(bench: Bench, name: str, finding: DeviceFinding, line: PortLine | TwinLine) -> None:
    driver = node_plan(bench, name).make_driver()
    try:
        Examination(driver, line).carry_out(finding)
    except Exception as error:  # a user's driver: the others must still be examined
        finding.status, finding.problem = "silent", f"its driver failed: {error!r}"
    if driver.left_running:
        finding.stop_s = finding.time_to_safe_s = None
    if isinstance(settings := bench.devices[name].settings, CanDrivesSettings):
        load = max(settings.load(settings.traffic()))
        faster = settings.model_copy(update={"rate_hz": 2 * settings.rate_hz})
        per_hz = (max(faster.load(faster.traffic())) - load) / settings.rate_hz
        finding.load_percent = round(100 * load, 1)
        finding.most_rate_hz = int(settings.rate_hz + (HIGHEST_LOAD - load) / per_hz) if per_hz else None


def _conclude(findings: Findings, bench: Bench, scenario: Scenario) -> None:
    devices, advice = findings.devices, findings.advice
    findings.loop_rate_hz = min(
        [findings.loop_rate_hz, *filter(None, (d.most_rate_hz for d in devices.values()))]
    )
    if findings.loop_rate_hz < scenario.host.rate_hz:
        advice.append(
            f"{scenario.name} ticks at {scenario.host.rate_hz:g} Hz, which is more than can be held now; "
            "close other programs, allow real-time priority, or lower `host.rate_hz`"
        )
    for name, device in devices.items():
        if (device.load_percent or 0) > _BUSY_PERCENT:
            advice.append(
                f"{name}: its line is {device.load_percent:.0f} % full; raise `baud`, or lower its rate"
            )
        if device.status == "ok" and device.counters:
            counted = ", ".join(f"{count} {kind}" for kind, count in device.counters.items())
            advice.append(f"{name}: {counted}; if that recurs, check its cable and shielding")
        if (device.latency_timer_ms or 0) > _SHORT_LATENCY_MS:
            advice.append(
                f"{name}: its FTDI adapter's latency timer delays replies by {device.latency_timer_ms} ms; "
                'add the udev rule `SUBSYSTEM=="usb-serial", DRIVER=="ftdi_sio", ATTR{latency_timer}="1"`'
            )
        if is_unmeasured_supply(bench.devices[name].make_driver()):
            advice.append(f"{name}: reads no current back, so only the reference can confirm its stop")
        if device.time_to_safe_s is None:
            advice.append(f"{name}: has no stop command, so only its power switch makes it safe")
    if bench.cage and not bench.cage.calibrated:
        advice.append(
            "the cage is not calibrated; find its wiring with --pulse, then run `hil calibrate cage`"
        )
    for calibration in bench.calibrations.named():
        if calibration.origin in ("twins", "simulation") and not all(
            d.is_twin for d in bench.devices.values()
        ):
            advice.append(
                f"the {calibration.kind} calibration was made on twins; make it again on the hardware"
            )
    if failed := [name for name, device in devices.items() if device.problem]:
        findings.verdict = "aborted"
        findings.error = "; ".join(f"{name}: {devices[name].problem}" for name in failed)
