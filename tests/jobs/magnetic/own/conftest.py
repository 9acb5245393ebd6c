import shutil
import subprocess
import textwrap
from pathlib import Path

import pytest

from tests.conftest import require

ROOT = Path(__file__).parents[4]
EXAMPLES = ROOT / "examples" / "flight"


@pytest.fixture(autouse=True)
def beside_the_law(tmp_path, monkeypatch):
    """A replay takes a law only from beneath the current folder."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    require(shutil.which("cc") and shutil.which("make"), "needs a C compiler and make")
    folder = tmp_path_factory.mktemp("flight")
    subprocess.run(["make", "-s", "-C", EXAMPLES, f"BUILD={folder}"], check=True)
    return folder


@pytest.fixture(params=["python", "library", "fmu"])
def example(request):
    """The B-dot example of each kind, as `control.law`."""
    if request.param == "python":
        return f"{EXAMPLES / 'bdot.py'}:BDot"
    return str(request.getfixturevalue("built") / {"library": "libbdot.so", "fmu": "bdot.fmu"}[request.param])


@pytest.fixture
def python_law(tmp_path):
    def write(step, before=""):
        head = f"import os, numpy as np\nfrom hil.flight import Command\nclass Law:\n    {before}\n"
        body = textwrap.indent(textwrap.dedent(step), " " * 8)
        (tmp_path / "law.py").write_text(f"{head}    def step(self, sensed):\n{body}\n")
        return f"{tmp_path / 'law.py'}:Law"

    return write


@pytest.fixture
def c_law(tmp_path):
    require(shutil.which("cc"), "needs a C compiler")

    def build(step, fields="", before="", version="HIL_LAW_VERSION"):
        source = f"""#include <math.h>
            #include <stdlib.h>
            #include <string.h>
            #include "hil_law.h"
            {before}
            static int step(const hil_sensed *s, hil_command *c) {{ {step}; return 0; }}
            const hil_law HIL_LAW = {{.version = {version}, .step = step, {fields}}};"""
        command = [
            "cc",
            "-shared",
            "-fPIC",
            "-I",
            ROOT / "firmware",
            "-o",
            tmp_path / "law.so",
            "-x",
            "c",
            "-",
        ]
        subprocess.run(command, input=source, text=True, check=True)
        return str(tmp_path / "law.so")

    return build
