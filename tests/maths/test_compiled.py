"""Compiled code runs wherever its cache can or cannot be kept."""

import importlib.util
import os
import tempfile

import numba
import pytest

from hil.maths.compiled import _cache_folder


@pytest.fixture
def source(tmp_path, monkeypatch):
    """In an installation that cannot be written, of a user with no home. A file blocks even root."""
    (blocked := tmp_path / "__pycache__").touch()
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(blocked))
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    path = tmp_path / "doubling.py"
    path.write_text("from hil.maths.compiled import compiled\n@compiled\ndef double(x):\n    return 2 * x\n")
    return path


def doubled(source, value):
    spec = importlib.util.spec_from_file_location("doubling", source)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module.double(value)


def test_it_keeps_its_cache_in_a_private_temporary_folder(source):
    assert doubled(source, 2) == 4 and list(source.parent.glob("adcs-hil-compiled-*/**/*.nbi"))


def test_it_runs_with_no_folder_at_all(source, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(source.parent / "__pycache__"))
    assert doubled(source, 2) == 4


def test_a_folder_that_others_can_write_is_not_used(source):
    (shared := source.parent / f"adcs-hil-compiled-{os.getuid()}").mkdir()
    shared.chmod(0o777)
    assert _cache_folder(source, "name", "") == ""
