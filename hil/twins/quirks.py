"""Give a twin, before its clock starts, the quirks that `lab.quirks` asks for."""

from collections.abc import Mapping

from hil.config.quirks import Quirks
from hil.twins.can.cia402 import Cia402Twin
from hil.twins.can.drives import CanDrivesTwin
from hil.twins.can.odrive import OdriveTwin
from hil.twins.korad import KoradTwin
from hil.twins.multi_output import MultiOutputTwin
from hil.twins.outputs import TwinOutput
from hil.twins.scpi import ScpiSupplyTwin, ScpiTwin
from hil.twins.twin import Twin
from hil_drivers.clock import nanoseconds


def give_quirks(twin: Twin, name: str, quirks: Mapping[str, Quirks]) -> None:
    """`name` is the twin's device. The quirks of a drive stand under the name of its axis."""
    if isinstance(twin, CanDrivesTwin):
        for axis, drive in twin.drives.items():
            if axis in quirks:
                _give_to_drive(drive, quirks[axis])
                if (seizes_at_s := quirks[axis].seizes_at_s) is not None:
                    twin.timeline.call_at(nanoseconds(seizes_at_s), drive.motor.seize)
    elif name in quirks:
        _give_to_supply(twin, quirks[name])


def _give_to_drive(drive: Cia402Twin | OdriveTwin, quirks: Quirks) -> None:
    if isinstance(drive, OdriveTwin):
        drive.firmware = int(quirks.odrive_firmware.split(".")[1])
        if not quirks.odrive_watchdog:
            drive.watchdog_s = None
    elif not quirks.states_speed_unit:
        drive.dictionary.variables.pop((0x60A9, 0), None)


def _give_to_supply(twin: Twin, quirks: Quirks) -> None:
    if isinstance(twin, ScpiTwin) and quirks.error_reply == "no-comma":
        twin.error_layout = "{code} {text}"
    if isinstance(twin, ScpiSupplyTwin):
        if quirks.rating_a:
            twin.current_rating_a = (max(twin.current_rating_a[0], -quirks.rating_a), quirks.rating_a)
        if quirks.left_on_a:
            twin.leave_on(quirks.left_on_a)
    elif isinstance(twin, KoradTwin):
        _give_to_output(twin.output, quirks)
    elif isinstance(twin, MultiOutputTwin):
        for output in twin.outputs.values():
            _give_to_output(output, quirks)


def _give_to_output(output: TwinOutput, quirks: Quirks) -> None:
    output.rating_a = quirks.rating_a or output.rating_a
    if quirks.left_on_a:
        output.on, output.current_a, output.voltage_v = True, quirks.left_on_a, output.rating_v
        output.apply()
