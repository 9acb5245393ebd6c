"""The first release's samples, and a quick way to give them to the `hil` command."""

import contextlib
import gc
import io
import json
import shutil
import signal
import sys
from pathlib import Path
from unittest import mock

import pytest

from hil.cli.main import main

RELEASE = Path(__file__).parents[2] / "fixtures" / "release-1"


def frozen(name):
    return json.loads((RELEASE / name).read_text(encoding="utf-8"))


def copy_samples(folder):
    """Commands write beside what they read, so they get a copy."""
    return shutil.copytree(RELEASE / "samples", folder, dirs_exist_ok=True)


def hil(line):
    """Exit status and JSON. In this process, since a new one takes seconds to load the models."""
    handler, threshold, out = signal.getsignal(signal.SIGTERM), gc.get_threshold(), io.StringIO()
    status = 0
    try:
        with mock.patch.object(sys, "argv", ["hil", *line.split()]), contextlib.redirect_stdout(out):
            main()
    except SystemExit as done:
        status = done.code
    finally:
        signal.signal(signal.SIGTERM, handler)
        gc.set_threshold(*threshold)
    return status, json.loads(out.getvalue())


def assert_same_metrics(now, was):
    """To a part in a million, which leaves room for another processor's rounding. New metrics pass."""
    for name, value in was.items():
        expected = None if value is None else pytest.approx(value, rel=1e-6, abs=1e-9)
        assert now[name] == expected, f"{name} was {value}, and is {now[name]}"
