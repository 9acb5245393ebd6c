"""What was public in the first release is still there. Additions pass."""

import pytest

from tests.release.frozen import copy_samples, frozen
from tests.release.outputs import LINES, SLOW_LINES, outputs
from tests.release.surface import PARTS, breaks, describe


@pytest.mark.parametrize("part", PARTS)
def test_the_surface_holds_all_that_it_did(part):
    broken = breaks(frozen(f"surface/{part}.json"), PARTS[part]())
    assert not broken, "\n".join(broken)


@pytest.mark.parametrize(
    "lines", [LINES, pytest.param(SLOW_LINES, marks=pytest.mark.long)], ids=["quick", "slow"]
)
def test_commands_give_the_same_statuses_json_keys_and_signals(lines, tmp_path, monkeypatch):
    monkeypatch.chdir(copy_samples(tmp_path))
    elsewhere = {*LINES, *SLOW_LINES} - set(lines)
    was = {k: v for k, v in frozen("surface/outputs.json").items() if k.partition(": ")[0] not in elsewhere}
    broken = breaks(was, outputs(lines))
    assert not broken, "\n".join(broken)


@pytest.mark.hil("demo")
def test_the_plugin_is_installed_and_gives_a_running_bench(hil_bench):
    hil_bench.wait(duration_s=0.2)
    assert hil_bench.read(signal="host.field_comparison.measured_t").shape == (3,)


@pytest.mark.parametrize(
    ("later", "compatible"),
    [
        (lambda a, b=1, d=0, *, c=2, e=0: None, True),
        (lambda a=0, b=1, c=2: None, True),
        (lambda a, *, c=2: None, False),
        (lambda x, b=1, *, c=2: None, False),
        (lambda a, d=0, b=1, *, c=2: None, False),
        (lambda a, b=1, *, c=2, d: None, False),
        (lambda a, b=5, *, c=2: None, False),
        (lambda a, *, b=1, c=2: None, False),
        (lambda a, /, b=1, *, c=2: None, False),
    ],
)
def test_only_a_change_that_breaks_a_caller_counts(later, compatible):
    first = describe("f", lambda a, b=1, *, c=2: None)
    assert (breaks(first, describe("f", later)) == []) == compatible
