"""The parts of a report that say what a run was made with: devices, calibrations, settings and versions."""

from collections.abc import Mapping
from typing import Any

from hil.report.page import Block, Cell, PageTable, Section
from hil.report.result import RunResult
from hil.report.wording import leaves, setting_text

Dump = Mapping[str, Any]

# Besides whatever has "calibrat" in its key.
_CALIBRATED = ("matrix_ut_per_a", "ambient_ut", "lag_s", "curve_a_w_m2", "mounting")


def devices_section(result: RunResult, bench: Dump | None) -> Section:
    rows: list[list[str | Cell]] = []
    for name, report in result.devices.items():
        device = bench["devices"].get(name, {}) if bench else {}
        rows.append(
            [
                name,
                *wiring(device, result.mode),
                report.identity or Cell("none given", "quiet"),
                Cell("confirmed", "pass") if report.safe else Cell("not confirmed", "fail"),
                "\n".join(f"{count} {kind}" for kind, count in report.counters.items()),
            ]
        )
    header = ["Device", "Driver", "Was", "Identity", "Safe state", "Counted"]
    return Section("Devices", [PageTable(header, rows)] if rows else [])


def wiring(device: Dump, mode: str) -> list[str]:
    """Its driver, and what was behind it."""
    from hil.config.devices import TWIN_PORT  # and with it the drivers, which `hil sim` does without

    port = device.get("port", "")
    if mode == "fast" or port == TWIN_PORT:
        return [device.get("driver", ""), "a twin"]
    return [device.get("driver", ""), f"{'a twin' if device.get('twin') else 'hardware'} on {port}"]


def calibration_section(bench: Dump | None) -> Section:
    if bench is None:
        return Section("Calibrations", [])
    # `lab` describes the virtual lab, and is no calibration of the bench.
    rows: list[list[str | Cell]] = [
        [key, Cell(setting_text(value), "code")]
        for key, value in leaves({key: value for key, value in bench.items() if key != "lab"})
        if "calibrat" in key or key.rpartition(".")[2] in _CALIBRATED
    ]
    return Section("Calibrations", [PageTable([], rows) if rows else "The bench carries no calibration."])


def settings_section(title: str, dump: Dump | None) -> Section:
    rows: list[list[str | Cell]] = [[key, Cell(setting_text(value), "code")] for key, value in leaves(dump)]
    return Section(title, [PageTable([], rows)] if rows else [], folded=True)


def versions_table(versions: Mapping[str, str]) -> Block:
    return PageTable(list(versions), [[str(version) for version in versions.values()]])
