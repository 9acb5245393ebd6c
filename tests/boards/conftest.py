import os
import shutil
import subprocess

import pytest

from tests.boards.benches import ROOT
from tests.conftest import require

SANITIZERS = "-fsanitize=address,undefined -fno-sanitize-recover=all"
FLAGS = f"-g -O1 -Wall -Wextra -Wpedantic -Wconversion -Werror {SANITIZERS}"


@pytest.fixture(scope="session")
def c_build(tmp_path_factory):
    """A folder with `bdot-board`, from the firmware's own Makefile, and the tests'; all with sanitizers."""
    compiler, firmware = os.environ.get("CC", "cc"), ROOT / "firmware"
    require(shutil.which(compiler) and shutil.which("make"), "needs a C compiler and make")
    folder = tmp_path_factory.mktemp("firmware")
    subprocess.run(["make", "-s", "-C", firmware, f"BUILD={folder}", f"CFLAGS={FLAGS}"], check=True)
    example = (firmware / "example" / "bdot_board.c").read_text(encoding="utf-8")
    (folder / "flipped.c").write_text(example.replace("= -flown.gain", "= flown.gain"), encoding="utf-8")
    build = [compiler, "-std=c99", *FLAGS.split(), f"-I{firmware}", f"-I{firmware / 'example'}"]
    shared = ["hil_link.c", "hil_session.c", "hil_signals.c", "example/platform_posix.c"]
    subprocess.run([*build, "-c", *(firmware / name for name in shared)], cwd=folder, check=True)
    for name, source in {
        "probe": ROOT / "tests" / "boards" / "probe.c",
        "signals-board": ROOT / "tests" / "boards" / "signals_board.c",
        "flipped-board": folder / "flipped.c",
    }.items():
        subprocess.run([*build, source, *folder.glob("*.o"), "-o", folder / name], check=True)
    return folder
