"""Whether a bench can run the polarity test, and what its devices and guard must then do."""

from hil.bench.coil_demand import calibrated_cage, check_demand, currents_for_a, demand_of
from hil.bench.plan import Plan, board_name, field_limits, make_plan
from hil.config.bench import Bench
from hil.errors import InputError
from hil.jobs.cage.polarity.stages import Stages
from hil.jobs.cage.profiles import telling_times_s
from hil.jobs.cage.schema import CageScenario

_SHORTEST_S = 30


def plan(scenario: CageScenario, bench: Bench) -> Plan:
    if scenario.duration_s < _SHORTEST_S:
        raise InputError(f"is too short for a measurement; give it {_SHORTEST_S} s or more", "duration_s")
    if bench.board_mount == "floating":
        raise InputError(
            "is floating, but this test needs a still board; clamp the platform with the board's axes along "
            "the cage's, and add `--set bench.board_mount=fixed`",
            "bench.board_mount",
        )
    cage, board, stages = calibrated_cage(bench), board_name(bench), Stages(scenario, bench)
    if cage.reference is None:
        raise InputError("is needed to measure the true field; name a magnetometer", "bench.cage.reference")
    if not stages.link.reports_field and set(stages.parts) == {"rest"}:
        raise InputError(
            "reports no field, and its torquers cannot be made to work; map `reports.field`, or "
            "`reports.dipole` and `commands.start`, or `actuates.dipole`",
            f"bench.devices.{board}",
        )
    times_s = telling_times_s(scenario)
    check_demand(
        bench, demand_of(cage, times_s, currents_for_a(cage, stages.field_ut(times_s))), "this field"
    )
    return make_plan(bench, [*cage.coil_devices, cage.reference, board], field_limits(bench), {})
