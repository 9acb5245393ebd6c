"""The doctor's findings as a terminal shows them."""

from rich import box
from rich.table import Table

from hil.commissioning.doctor.findings import Findings
from hil.report.terminal import plain, print_lines, print_table, verdict_line


def print_findings(findings: Findings) -> None:
    print_lines("Serial ports:" if findings.ports else "Serial ports: none found")
    for port in findings.ports:
        remedy = port.remedy and f"(no permission: {port.remedy})"
        print_lines("  " + "  ".join(filter(None, (port.path, port.usb, port.description, remedy))))
    if findings.devices:
        print_table(_devices(findings))
    for name, device in findings.devices.items():
        said = device.problem or device.identity or device.status
        print_lines(f"{name} ({device.driver} on {device.port}): {said}")
        if device.remedy:
            print_lines(plain(f"  Fix: {device.remedy}", "bold"))
    computer = findings.computer
    print_lines(f"This computer wakes within {computer.lateness_p99_us:g} µs, 99 times in 100.")
    print_lines(f"Loop rate that can be held: {findings.loop_rate_hz:g} Hz")
    for coil in findings.coils:
        field = f"{coil.axis}{', reversed' * coil.reversed}, {coil.gain_ut_per_a:.3g} µT/A"
        print_lines(f"{coil.supply}, channel {coil.channel}: {field if coil.axis else 'no field'}")
    if findings.bench:
        print_lines(f"Bench with this wiring: {findings.bench}")
    print_lines(*(f"Advice: {line}" for line in findings.advice), verdict_line(findings.verdict))


def _devices(findings: Findings) -> Table:
    table = Table(box=box.SIMPLE_HEAD)
    table.add_column("Device", no_wrap=True)
    for heading in ("Status", "Round\ntrip, ms", "Readings\na second", "Load,\n%", "Time to\nsafe, s"):
        table.add_column(heading, justify="right")
    for name, device in findings.devices.items():
        figures = device.round_trip_ms, device.readings_hz, device.load_percent, device.time_to_safe_s
        table.add_row(name, device.status, *("-" if value is None else f"{value:g}" for value in figures))
    return table
