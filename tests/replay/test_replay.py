import math
import shutil
from pathlib import Path

import msgspec
import psutil
import pytest

from hil.bench.cage_control import CageControl
from hil.config.loading import load_bench, load_scenario
from hil.errors import InputError
from hil.replay.bench import accept, replay
from hil.replay.plot import save_plot
from hil.run.folder import trace_header
from hil.run.lockstep import Lockstep
from hil.run.simulated import run_simulated
from hil.trace import Trace, read_signal
from hil.trace.cut import cut
from hil.trace.writer import new_trace
from hil_drivers.board_link import codec as board_link
from hil_drivers.can.cia402 import codec as cia402
from hil_drivers.can.odrive import codec as odrive
from hil_drivers.errors import DeviceError
from hil_drivers.hmr2300 import driver as hmr2300
from hil_drivers.scpi.driver import KepcoBop
from hil_drivers.signals import FieldSample
from tests.command import hil, hil_json
from tests.live import LiveRun, wait_until
from tests.trace.samples import rewrite


def difference(*arguments, **options):
    return replay(*arguments, **options).result.first_difference


def change_currents(monkeypatch, change):
    original = KepcoBop._set_current
    monkeypatch.setattr(
        KepcoBop, "_set_current", lambda self, channel, amperes: original(self, channel, change(amperes))
    )


def test_the_command_needs_only_the_trace_and_writes_nothing_on_a_pass(demo_copy, tmp_path):
    status, result = hil_json("replay", "demo.mcap", cwd=tmp_path)
    assert (status, result["verdict"], result["first_difference"]) == (0, "pass", None)
    assert list(tmp_path.iterdir()) == [demo_copy]


def test_another_law_fails_and_names_the_first_signal(slew, tmp_path):
    status, result = hil_json("replay", slew, "--set", "control.law=pinv", "--out", tmp_path)
    first = result["first_difference"]
    assert (status, result["verdict"]) == (1, "fail")
    assert first["signal"].startswith("drives.set_axes.speed_rad_s.")
    time_s, recorded = read_signal(slew, first["signal"])
    assert first["expected"] == recorded[time_s == first["time_s"]] != first["actual"]
    assert "open loop" in Path(result["plot"]).read_text()


def test_a_changed_gain_shows_in_the_uplink_or_in_the_hosts_commands(demo, record):
    result = replay(demo, ["control.gain=160000"]).result
    assert msgspec.structs.astuple(result.first_difference)[1:] == (
        "board.bytes_sent.setting.bdot_gain",
        15e4,
        16e4,
    )
    assert result.first_difference.time_s < 0 and "--into flight" in result.notes[0]
    first = difference(record("demo", "duration_s=1", "control.runs_on=host"), ["control.gain=160000"])
    assert first.signal.startswith("board.actuate.dipole_a_m2")
    assert first.actual == pytest.approx(first.expected * 16 / 15)


def test_a_flipped_sign_in_a_driver(demo, monkeypatch):
    change_currents(monkeypatch, lambda amperes: -amperes)
    first = difference(demo)
    assert first.signal == "coil_x.bytes_sent.CURR" and first.actual == -first.expected != 0


def test_a_wrong_scale_in_a_driver(demo, monkeypatch):
    def scaled(time_ns, uncertainty_ns, field_t):
        return FieldSample(time_ns, uncertainty_ns, tuple(1.001 * part for part in field_t))

    monkeypatch.setattr(hmr2300, "FieldSample", scaled)
    first = difference(demo)
    assert first.signal == "reference_magnetometer.field_sample.field_t.0"
    assert first.actual == pytest.approx(1.001 * first.expected)
    assert difference(demo, rules=["*.field_sample.field_t=0.2%"]) is None


def test_a_wrong_scale_on_the_can_bus_names_the_axis(slew):
    first = difference(slew, ["bench.devices.drives.axes.wheel_2.gear_ratio=2"])
    assert first.signal == "drives.bytes_sent.wheel_2.speed_rev_s"
    assert first.actual == pytest.approx(2 * first.expected)


def test_another_processors_rounding_is_absorbed(demo, slew, monkeypatch):
    currents_a, set_speed, command = CageControl.currents_a, odrive.set_speed, cia402.COMMAND

    class OneCountOff:
        size, unpack = command.size, command.unpack

        @staticmethod
        def pack(word, target, mode):
            return command.pack(word, target + 1, mode)

    monkeypatch.setattr(CageControl, "currents_a", lambda *a: [math.nextafter(i, 9) for i in currents_a(*a)])
    monkeypatch.setattr(odrive, "set_speed", lambda node, speed: set_speed(node, speed * (1 + 1.2e-7)))
    monkeypatch.setattr(cia402, "COMMAND", OneCountOff)
    change_currents(monkeypatch, lambda amperes: amperes + 0.6e-4)
    assert difference(demo) is None and difference(slew) is None
    change_currents(monkeypatch, lambda amperes: amperes + 2e-4)
    assert difference(demo).signal.endswith("bytes_sent.CURR")


def test_other_framing_is_a_difference_though_the_values_agree(demo, monkeypatch):
    encode_frame = board_link.encode_frame
    monkeypatch.setattr(board_link, "encode_frame", lambda frame: b"\0" + encode_frame(frame))
    first = difference(demo)
    assert (first.signal, first.actual) == ("board.bytes_sent", f"00 {first.expected}")


def test_a_message_that_is_no_longer_sent_is_a_difference_with_a_plot(demo, monkeypatch, tmp_path, browser):
    monkeypatch.setattr("hil.jobs.magnetic.board_control.BoardControl.tick", lambda *arguments: None)
    finding = replay(demo)
    first = finding.result.first_difference
    assert (first.time_s, first.signal, first.actual) == (0, "board.set_mode", None)
    save_plot(finding, tmp_path)
    page, errors = browser.new_page(), []
    page.on("pageerror", errors.append)
    page.goto(Path(finding.result.plot).as_uri())
    page.wait_for_selector(".scatterlayer .point")
    page.close()
    assert not errors


def test_a_run_whose_port_failed_replays(tmp_path):
    lockstep = Lockstep(load_scenario("demo"), load_bench("virtual"))

    def refuse(data):
        raise DeviceError("its port was lost")

    with new_trace(
        tmp_path / "t.mcap", trace_header("fast", lockstep.scenario, lockstep.bench, "twins")
    ) as writer:
        lockstep.sink = lambda entry: writer.write(*entry)
        lockstep.run_for(2)
        lockstep.nodes["coil_y"].write = refuse
        assert "port was lost" in lockstep.run_to_end().error
    assert difference(tmp_path / "t.mcap") is None


def test_a_killed_run_is_replayed_as_far_as_it_goes(demo, tmp_path, monkeypatch):
    (tmp_path / "killed.mcap").write_bytes(demo.read_bytes()[: demo.stat().st_size // 2])
    result = replay(tmp_path / "killed.mcap").result
    assert result.verdict == "pass" and 0 < result.until_s < 3.1 and "cut short" in result.notes[0]
    change_currents(monkeypatch, lambda amperes: -amperes)
    assert difference(tmp_path / "killed.mcap")


def test_a_lost_message_ends_the_replay_of_those_that_need_it(demo, tmp_path):
    lossy = rewrite(demo, tmp_path / "t.mcap", lambda r: None if r[:2] == ("/board/board_reading", 20) else r)
    result = replay(lossy).result
    assert result.verdict == "pass" and "host, board breaks off" in result.notes[0]


def test_inputs_may_lie_after_the_journal_that_names_them(demo, tmp_path):
    trace = Trace(demo)
    with new_trace(tmp_path / "t.mcap", trace.entries) as writer:
        for record in sorted(trace.records(), key=lambda r: r[2] + 10**9 * r[0].startswith("/guard/")):
            writer.write(*record)
    assert replay(tmp_path / "t.mcap").result.compared == replay(demo).result.compared


def test_what_cannot_be_replayed_is_refused_and_never_passes(demo, tmp_path):
    cut(Trace(demo), tmp_path / "late.mcap", from_s=1)
    data = bytearray(demo.read_bytes())
    data[len(data) // 3] ^= 0xFF
    (tmp_path / "damaged.mcap").write_bytes(data)
    rewrite(demo, tmp_path / "imported.mcap", mode="import", scenario=None)
    for name, cause in {
        "late": "start of a run",
        "damaged": "damaged",
        "imported": "no run to replay",
    }.items():
        with pytest.raises(InputError, match=cause):
            replay(tmp_path / f"{name}.mcap")
    with pytest.raises(InputError, match="gain"):
        replay(demo, ["control.gian=1"])


def test_bad_input_has_status_2(demo, tmp_path):
    newer = rewrite(demo, tmp_path / "newer.mcap", trace_version=2)
    for arguments in ([__file__], [newer], [demo, "--tolerance", "x"]):
        status, result = hil_json("replay", *arguments)
        assert status == 2 and result["error"]


def test_a_simulation_is_simulated_again(tmp_path):
    path = Path(run_simulated(load_scenario("demo", ["duration_s=2"]), tmp_path).trace)
    assert difference(path) is None
    assert difference(path, ["control.gain=1e5"]).signal.startswith("host.spacecraft_state.dipole_a_m2")
    assert difference(path, ["duration_s=1"]).actual is None


def test_a_law_of_ones_own_is_found_in_another_checkout(slew, tmp_path, monkeypatch):
    scenario = Trace(slew).header.scenario
    scenario["control"]["law"] = "/home/bench/project/laws/damped_law.py:DampedLeastSquares"
    moved = rewrite(slew, tmp_path / "t.mcap", scenario=scenario)
    shutil.copytree(Path(__file__).parents[2] / "examples", tmp_path / "laws")
    monkeypatch.chdir(tmp_path)
    result = replay(moved).result
    assert str(tmp_path / "laws") in result.notes[0]
    assert result.first_difference.signal.startswith("drives.set_axes")


def test_a_baseline_is_accepted_only_on_command_and_keeps_the_recording(demo_copy, monkeypatch):
    recorded = demo_copy.read_bytes()
    with monkeypatch.context() as patch:
        change_currents(patch, lambda amperes: 0.5 * amperes)
        assert difference(demo_copy) and len(list(demo_copy.parent.iterdir())) == 1
        first = accept(demo_copy)
        assert difference(demo_copy) is None and difference(demo_copy, original=True)
    assert difference(demo_copy)
    done = hil("replay", demo_copy, "--accept", "--set", "control.gain=2e5")
    assert done.returncode == 0 and "baseline-2" in done.stdout
    assert difference(demo_copy) is None and difference(demo_copy, ["control.gain=1.5e5"]).expected == 2e5
    assert first.exists() and demo_copy.read_bytes() == recorded
    demo_copy.write_bytes(recorded[:-1])
    with pytest.raises(InputError, match="another recording"):
        replay(demo_copy)


@pytest.mark.long
@pytest.mark.parametrize("scenario", ["demo", "cmg-slew-z"])
def test_ten_real_time_recordings_out_of_ten_replay(scenario, tmp_path):
    for _ in range(10):
        _, run = hil_json("run", scenario, "--out", tmp_path)
        status, result = hil_json("replay", run["trace"], "--out", tmp_path)
        assert (status, result["first_difference"], result["notes"]) == (0, None, [])
        assert run["error"] is None


@pytest.mark.long
@pytest.mark.parametrize("victim", ["host", "coil_x", "recorder"])
def test_a_real_time_run_replays_though_a_process_was_killed(victim, tmp_path):
    with LiveRun("demo", tmp_path) as run:
        wait_until(lambda: any(p.stat().st_size > 120_000 for p in tmp_path.glob("*/trace.mcap")), "it runs")
        children = psutil.Process(run.process.pid).children()
        next(child for child in children if child.cmdline()[-1] == victim).kill()
        run.process.communicate(timeout=60)
    result = replay(next(tmp_path.glob("*/trace.mcap"))).result
    assert result.first_difference is None and result.until_s > 0
