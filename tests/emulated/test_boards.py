"""The example firmware on emulated microcontrollers."""

import functools
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from hil.errors import InputError
from tests.boards.benches import BOARD, ROOT, lockstep, with_program
from tests.conftest import require
from tests.test_docs import blocks

pytestmark = [pytest.mark.long, pytest.mark.emulated]

FIRMWARE = ROOT / "firmware"
BOARDS = ["cortex-m3", "uno"]
TOOLS = {"cortex-m3": ["arm-none-eabi-gcc", "qemu-system-arm"], "uno": ["arduino-builder", "avr-gcc", "cc"]}
INJECTED = "spacecraft.magnetometer.source=injected"
STRICT = "ARM_CFLAGS=-Os -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Werror"
FLIPPED = ("= -flown.gain", "= flown.gain")


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    @functools.cache
    def build(board, change=("", ""), flags=STRICT):
        """The folder that the firmware's Makefile has filled, with `change` made in the flight code."""
        for tool in ["make", *TOOLS[board]]:
            require(shutil.which(tool), f"needs {tool}; docs/firmware-in-ci.md lists the packages")
        require(board != "uno" or Path("/usr/include/simavr").is_dir(), "needs libsimavr-dev")
        folder = tmp_path_factory.mktemp(board)
        code = (FIRMWARE / "example" / "bdot_board.c").read_text(encoding="utf-8")
        assert change[0] in code
        (folder / "bdot_board.c").write_text(code.replace(*change), encoding="utf-8")
        variables = [f"BUILD={folder}", f"FLIGHT_CODE={folder / 'bdot_board.c'}", flags]
        subprocess.run(["make", "-s", "-C", FIRMWARE, board, *variables], check=True)
        return folder

    return build


def bench(board, folder, *overrides):
    """The example bench, with its files taken from `folder`."""
    text = (ROOT / "examples" / "boards" / f"{board}.yaml").read_text(encoding="utf-8")
    text = re.sub(r"(\.\./\.\./)?firmware/build", str(folder), text).replace("../..", str(ROOT))
    (folder / "bench.yaml").write_text(text, encoding="utf-8")
    return lockstep(folder / "bench.yaml", *([INJECTED] if board == "uno" else []), *overrides)


@pytest.mark.parametrize("board", BOARDS)
def test_the_example_passes_the_demo(build, board):
    result = bench(board, build(board)).run_to_end()
    assert (result.verdict, result.devices["board"].counters) == ("pass", {})
    # The reference sees the torquers, so this is small only if they do what the telemetry says.
    assert result.metrics["field_error_rms_ut"] < 0.2


@pytest.mark.parametrize("board", BOARDS)
def test_with_the_sign_flipped_it_fails(build, board):
    result = bench(board, build(board, FLIPPED)).run_to_end()
    assert result.verdict == "fail" and result.metrics["final_rate_deg_s"] > 20


@pytest.mark.parametrize("board", BOARDS)
def test_two_runs_give_the_same_messages(build, board):
    def recorded():
        run, messages = bench(board, build(board), INJECTED, "duration_s=2"), []
        run.sink = messages.append
        assert run.run_to_end().metrics["final_rate_deg_s"] < 9
        return messages

    assert recorded() == recorded()


@pytest.mark.parametrize("board", BOARDS)
def test_a_crash_of_the_processor_ends_the_run(build, board):
    crash = "if (now_us > 2500000) ((void (*)(void))0x7FF0)();\n    earlier_us = now_us;"
    result = bench(board, build(board, ("earlier_us = now_us;", crash))).run_to_end()
    assert result.verdict != "pass"
    assert re.search(r"board: the program .* at 2\.[56]\d s", result.error)


def test_the_uno_keeps_ram_to_spare(build, capfd):
    bench("uno", build("uno"), "duration_s=1").run_to_end()
    assert 1200 < int(re.search(r"used (\d+) of 2048 bytes", capfd.readouterr().err)[1]) < 1750


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        (["absent.elf"], "build it"),
        (["AdcsHil.zip"], "not an ELF file for an AVR"),
        (["uno-board"], "not an ELF file for an AVR"),
        (["bdot-uno.elf", "0,5"], "dipole at full drive"),
    ],
)
def test_the_uno_refuses_bad_arguments(build, capfd, words, remedy):
    folder = build("uno")
    with pytest.raises(InputError, match="ended with status 1"):
        bench("uno", folder, with_program(folder / "uno-board", "{port}", folder / words[0], *words[1:]))
    assert remedy in capfd.readouterr().err


def test_the_arduino_library_holds_the_link_as_it_is(build):
    with zipfile.ZipFile(build("uno") / "AdcsHil.zip") as library:
        assert b"name=AdcsHil" in library.read("AdcsHil/library.properties")
        for name in ("hil_link.c", "hil_session.c", "hil_signals.c"):
            assert library.read(f"AdcsHil/src/{name}") == (FIRMWARE / name).read_bytes()


def test_the_uno_follows_a_lab_that_does_not_wait_for_it(build):
    result = bench("uno", build("uno"), f"{BOARD}.lockstep=false", "duration_s=2").run_to_end()
    assert result.error is None and result.metrics["final_rate_deg_s"] < 9


def test_the_guide_flies_an_image_that_knows_nothing_of_the_lab(build, tmp_path):
    page = ROOT / "docs" / "firmware-in-ci.md"
    (tmp_path / "build").mkdir()
    image = build("cortex-m3", flags=f"{STRICT} -DHAS_LAB=0") / "bdot-cortex-m3.elf"
    shutil.copy(image, tmp_path / "build" / "flight.elf")
    (tmp_path / "ci-bench.yaml").write_text(blocks(page, "yaml")[0], encoding="utf-8")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        blocks(page, "sh")[1], shell=True, cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
