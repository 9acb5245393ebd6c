"""The doctor's findings as a terminal shows them."""

from rich import box
from rich.console import Console
from rich.table import Table

from hil.commissioning.doctor.findings import Findings
from hil.report.terminal import VERDICT_STYLES, plain


def print_findings(console: Console, findings: Findings) -> None:
    def say(line: str, style: str = "") -> None:
        console.print(plain(line, style), soft_wrap=True)

    say("Serial ports:" if findings.ports else "Serial ports: none found")
    for port in findings.ports:
        remedy = port.remedy and f"(no permission: {port.remedy})"
        say("  " + "  ".join(filter(None, (port.path, port.usb, port.description, remedy))))
    if findings.devices:
        console.print(_devices(findings))
    for name, device in findings.devices.items():
        said = device.problem or device.identity or device.status
        say(f"{name} ({device.driver} on {device.port}): {said}")
        if device.remedy:
            say(f"  Fix: {device.remedy}", "bold")
    computer = findings.computer
    say(f"This computer wakes within {computer.lateness_p99_us:g} µs, 99 times in 100.")
    say(f"Loop rate that can be held: {findings.loop_rate_hz:g} Hz")
    for coil in findings.coils:
        field = f"{coil.axis}{', reversed' * coil.reversed}, {coil.gain_ut_per_a:.3g} µT/A"
        say(f"{coil.supply}, channel {coil.channel}: {field if coil.axis else 'no field'}")
    if findings.bench:
        say(f"Bench with this wiring: {findings.bench}")
    for line in findings.advice:
        say(f"Advice: {line}")
    say(findings.verdict.upper(), VERDICT_STYLES[findings.verdict])


def _devices(findings: Findings) -> Table:
    table = Table(box=box.SIMPLE_HEAD)
    table.add_column("Device", no_wrap=True)
    for heading in ("Status", "Round\ntrip, ms", "Readings\na second", "Load,\n%", "Time to\nsafe, s"):
        table.add_column(heading, justify="right")
    for name, device in findings.devices.items():
        figures = device.round_trip_ms, device.readings_hz, device.load_percent, device.time_to_safe_s
        table.add_row(name, device.status, *("-" if value is None else f"{value:g}" for value in figures))
    return table
