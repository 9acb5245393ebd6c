"""Runs each command briefly in a copy of the samples, and describes what it gives."""

import contextlib
import json
import subprocess

from hil.trace import signal_names
from tests.command import HIL
from tests.release.frozen import hil

JOBS = ("magnetic", "cage", "cmg", "arm")
BRIEFLY = "--fast --duration 0.5"
# {magnetic} and the like are the traces of the first lines.
LINES = (
    *(f"run scenarios/{job}.yaml {BRIEFLY}" for job in JOBS),
    *(f"sim scenarios/{job}.yaml --duration 1" for job in JOBS if job != "cage"),
    "sim no-such-scenario",
    "init started",
    "list",
    "check scenarios/magnetic.yaml --bench benches/virtual.yaml",
    "stop",
    "safe virtual",
    "doctor virtual --fast",
    "replay {magnetic}",
    "report {magnetic} --out reported",
    "campaign campaigns/gains.yaml --runs 1 --workers 1",
    "environment --tle tables/orbit.tle --duration 60",
    "keys keys",
    "calibrate cage --from tables/cage.csv",
    "calibrate magnetometer --from tables/magnetometer.csv",
    "calibrate lamp --from tables/lamp.csv",
    "calibrate air-bearing --from tables/swing.csv --inertia 1.5,1.3,2.0 --mass-kg 30 --balance-kg 0.5",
    f"cage hold --field-ut 20,0,-45 {BRIEFLY}",
    f"cage null {BRIEFLY}",
    f"cage rotate --field-ut 40,0,0 {BRIEFLY}",
    f"cage play tables/field.csv {BRIEFLY}",
    "cage uniformity --bench benches/calibrated.yaml",
    "trace info {magnetic} --signals",
    "trace cut {magnetic} --out cut.mcap --to 0.2",
    "trace compare {magnetic} {magnetic}",
    "trace export {magnetic} --out exported --signal host.spacecraft_state.rate_rad_s",
    "trace import tables/cage.csv --out imported.mcap",
    "cmg compare scenarios/cmg.yaml --law gsr --duration 1",
    "arm check scenarios/arm.yaml",
)
SERVERS = ("twins virtual --write twins.yaml", "console {magnetic}")
SLOW_LINES = (LINES[0], "cmg surfaces --no-slider", *SERVERS)


def keys(value, path=""):
    """Every key at every depth, as a dotted path."""
    if isinstance(value, dict):
        return {found for k, v in value.items() for found in (f"{path}{k}", *keys(v, f"{path}{k}."))}
    return (
        {found for item in value for found in keys(item, f"{path}*.")} if isinstance(value, list) else set()
    )


def outputs(lines):
    facts, traces = {}, {}
    for line in lines:
        if line in SERVERS:
            with _serving(line.format(**traces)) as result:
                facts[f"{line}: JSON has"] = sorted(keys(result))
            continue
        status, result = hil(f"{line} --json".format(**traces))
        facts |= {f"{line}: status": status, f"{line}: JSON has": sorted(keys(result))}
        if line.startswith(("run scenarios/", "sim scenarios/")):
            facts[f"{line}: trace has"] = signal_names(result["trace"])
            traces.setdefault(line.partition("/")[2].partition(".")[0], result["trace"])
    return facts


@contextlib.contextmanager
def _serving(line):
    with subprocess.Popen([*HIL, *line.split(), "--json"], stdout=subprocess.PIPE) as server:
        try:
            yield json.loads(server.stdout.readline())
        finally:
            server.terminate()
