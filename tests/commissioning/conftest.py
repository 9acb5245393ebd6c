import json
import signal

import pytest

from hil.cli.main import app
from hil.cli.outcome import run_command


@pytest.fixture
def hil(capsys, tmp_path, monkeypatch):
    """The `hil` command with --json, in this process and an empty folder: its status and its object."""
    monkeypatch.chdir(tmp_path)
    handler = signal.getsignal(signal.SIGTERM)

    def run(*arguments):
        status = run_command(app, [*map(str, arguments), "--json"])
        result = json.loads(capsys.readouterr().out)
        assert "internal error" not in str(result.get("error"))
        return status, result

    yield run
    signal.signal(signal.SIGTERM, handler)
