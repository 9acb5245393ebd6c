"""A board that has more to report than its line can carry."""

from tests.bench.lockstep import KeptBench


def test_the_line_is_blamed_and_not_the_cage():
    changes = ("control.rate_hz=100", "spacecraft.sun_sensors={source: stimulated}", "duration_s=5")
    warm = [f"bench.lamps.{index}.warm_up_s=0" for index in range(6)]
    assert "raise `baud`" in KeptBench("demo", *changes, *warm, bench="virtual-lamps").run_to_end().error
