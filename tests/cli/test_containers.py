"""The compose file, without an engine: its rules, and its commands as plain processes."""

import json
import re
import subprocess
import sys
import urllib.request
from pathlib import Path

import pytest
import yaml

from tests.bench.mishaps import CAGE
from tests.command import HIL
from tests.live import LiveRun, ServedTwins, wait_until

ROOT = Path(__file__).parents[2]
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def arguments(service, folder):
    """After the program's name, with the shared volume in `folder`, and on any free port of loopback."""
    local = {"0.0.0.0": "127.0.0.1", "8640": "0"}
    return [local.get(word, word.replace("/tmp", str(folder))) for word in SERVICES[service]["command"][1:]]


@pytest.mark.parametrize("name", SERVICES)
def test_no_service_is_root_or_reachable_from_the_network(name):
    service = SERVICES[name]
    assert service["user"] == "hil" and service["init"] and "privileged" not in service
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
    assert (
        set(service.get("depends_on", ())) <= SERVICES.keys() and "restart" not in service
    )  # nothing re-arms
    assert re.search(r"^USER hil$", (ROOT / "Dockerfile").read_text(), re.MULTILINE)


@pytest.mark.parametrize("name", ["hardware", "scheduler", "worker"])
def test_the_profiles_commands_take_their_options(name):
    program, *words = SERVICES[name]["command"]
    done = subprocess.run([sys.executable, "-m", program, *words, "--help"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.long
def test_the_services_run_together_and_stopping_the_bench_reaches_the_safe_state(tmp_path):
    _, bench, *twin_options = arguments("twins", tmp_path)
    _, scenario, *run_options = arguments("bench", tmp_path)
    with (
        ServedTwins(bench, tmp_path, *twin_options) as twins,
        subprocess.Popen(
            [*HIL, *arguments("console", tmp_path)], stderr=subprocess.PIPE, text=True
        ) as console,
    ):
        try:
            address, token = console.stderr.readline().split()[1].split("#")
            request = urllib.request.Request(f"{address}api/state", headers={"X-Token": token})
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with LiveRun(scenario, tmp_path, *run_options, "--duration", 300) as run:
                run.wait_for(lambda: twins.on == CAGE.powered, "every output is on")
                wait_until(
                    lambda: json.load(direct.open(request)).get("frame", {}).get("state"),
                    "the console follows",
                )
                run.process.terminate()
                status, result = run.finish()
        finally:
            console.terminate()
        assert (status, result["error"]) == (3, "stopped by SIGTERM") and not twins.on
    assert console.returncode == 0 and not twins.bench_file.exists()
