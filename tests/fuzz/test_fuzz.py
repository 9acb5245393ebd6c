"""Each decoder under a fuzzer, for HIL_FUZZ_SECONDS (10 by default)."""

import importlib.util
import os
import shutil
import subprocess
import sys

import pytest

from tests.boards.benches import ROOT
from tests.conftest import require
from tests.fuzz.fuzz_decoders import NAMES, harness_for

SECONDS = int(os.environ.get("HIL_FUZZ_SECONDS", "10"))

pytestmark = pytest.mark.long


def fuzz(command, folder):
    """An input that crashes it, or takes 10 s, is left in `folder`."""
    options = [f"-max_total_time={SECONDS}", "-timeout=10", "-max_len=1024", f"-artifact_prefix={folder}/"]
    done = subprocess.run([*command, *options], cwd=ROOT, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    assert "NEW" in done.stderr, "it found no path beyond its first input, so it is not instrumented"


@pytest.mark.parametrize("name", NAMES)
def test_a_python_decoder(name, tmp_path):
    require(importlib.util.find_spec("atheris"), "needs atheris: pip install atheris")
    (tmp_path / "seed").write_bytes(harness_for(name)[1])
    fuzz([sys.executable, "-m", "tests.fuzz.fuzz_decoders", name, tmp_path], tmp_path)


def test_the_c_decoder(tmp_path):
    require(shutil.which("clang"), "needs clang and its libFuzzer (libclang-rt-dev)")
    sources = [ROOT / "tests" / "fuzz" / "fuzz_link.c", *(ROOT / "firmware").glob("hil_*.c")]
    flags = ["-g", "-O1", "-fsanitize=fuzzer,address,undefined", "-fno-sanitize-recover=all"]
    subprocess.run(["clang", *flags, f"-I{ROOT / 'firmware'}", *sources, "-o", tmp_path / "fuzz"], check=True)
    fuzz([tmp_path / "fuzz"], tmp_path)
