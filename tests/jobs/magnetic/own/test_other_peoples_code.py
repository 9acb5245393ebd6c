"""Flight code and an FMU that were made without us."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hil.errors import InputError
from hil.jobs.magnetic.messages import SpacecraftState
from hil.jobs.magnetic.simulation import simulate
from hil.trace.messages import BoardTelemetry
from tests.jobs.magnetic.scenarios import column, history, scenario

SLAVE = """
from pythonfmu import Boolean, Fmi2Causality, Fmi2Slave, Fmi2Variability, Integer, Real

class Gyro(Fmi2Slave):
    def __init__(self, **keys):
        super().__init__(**keys)
        kinds = {Fmi2Causality.input: "Bx By Bz p q r", Fmi2Causality.output: "m1 m2 m3"}
        for causality, names in kinds.items():
            for name in names.split():
                setattr(self, name, 0.0)
                self.register_variable(Real(name, causality=causality))
        self.k, self.ok, self.cycles = 0.0, False, 0
        role, change = Fmi2Causality, Fmi2Variability
        self.register_variable(Real("k", causality=role.parameter, variability=change.tunable))
        self.register_variable(Boolean("ok", causality=role.input, variability=change.discrete))
        self.register_variable(Integer("cycles", causality=role.output, variability=change.discrete))

    def do_step(self, time_s, step_s):
        k = self.k * self.ok * 1e-9 * 0.017453292519943295 * 1e3  # from nT and deg/s, to mA m2
        self.m1 = -k * (self.By * self.r - self.Bz * self.q)
        self.m2 = -k * (self.Bz * self.p - self.Bx * self.r)
        self.m3 = k * (self.Bx * self.q - self.By * self.p)  # its third torquer is wound the other way
        self.cycles += 1
        return True
"""
VARIABLES = {
    "field_t": {"signals": ["Bx", "By", "Bz"], "unit": "nT", "valid": "ok"},
    "rate_rad_s": {"signals": ["p", "q", "r"], "unit": "deg/s"},
    "dipole_a_m2": {"signals": ["m1", "m2", "-m3"], "unit": "mA m^2"},
}


@pytest.fixture(scope="module")
def fmu(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fmu")
    (folder / "gyro.py").write_text(SLAVE)
    subprocess.run([sys.executable, "-m", "pythonfmu", "build", "-f", "gyro.py"], cwd=folder, check=True)
    return str(folder / "Gyro.fmu")


def test_an_fmu_with_its_own_names_and_units_flies_as_our_gyro_law_does(fmu):
    own = {"control__law": fmu, "control__law_variables": VARIABLES, "control__law_settings": {"k": 1.5e5}}
    metrics, messages = history(scenario("demo", **own))
    ours = simulate(scenario("demo", control__law="bdot-gyro"))
    assert metrics["final_rate_deg_s"] == pytest.approx(ours["final_rate_deg_s"], rel=1e-6)
    assert ours["final_rate_deg_s"] < 2
    assert [each for each in messages if isinstance(each, BoardTelemetry)][-1].values == {"cycles": 301}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rate_rad_s": None}, "inputs that nothing feeds: p, q, r"),
        ({"field_t": ["Bx", "By", "Bw"]}, "has no input Bw"),
        ({"field_t": ["Bx", "By"]}, "2 variables for field_t"),
        ({"field_t": {"signals": ["Bx", "By", "Bz"], "unit": "A"}}, "does not fit"),
        ({"position_m": ["p", "q", "r"]}, "needs gnss"),
        ({"feild_t": "Bx"}, "did you mean field_t"),
    ],
)
def test_a_wrong_mapping_is_refused(fmu, change, message):
    variables = {name: given for name, given in (VARIABLES | change).items() if given}
    with pytest.raises(InputError, match=message):
        simulate(scenario("demo", control__law=fmu, control__law_variables=variables))


def test_basilisks_controller_slews_our_plant_as_it_slews_its_own():
    from tests.jobs.magnetic.own import basilisk_law as theirs

    wheels = {"axes": theirs.AXES.tolist(), "max_torque_n_m": theirs.MAX_TORQUE, "max_momentum_n_m_s": 0.05}
    flown = scenario(
        "cubesat-nadir",
        duration_s=60,
        host__rate_hz=10,
        spacecraft={
            "inertia_kg_m2": theirs.INERTIA.tolist(),
            "initial_rate_deg_s": np.degrees(theirs.FIRST_RATE).tolist(),
            "torquers": {"max_dipole_a_m2": 0},
            "star_tracker": {"frame": "teme"},
            "wheels": wheels | {"inertia_kg_m2": theirs.WHEEL_INERTIA},
        },
        disturbances={},
        control={"law": f"{Path(theirs.__file__)}:MrpFeedback", "rate_hz": 10},
    )
    states = [each for each in history(flown)[1] if isinstance(each, SpacecraftState)]
    ours, on_their_plant = Rotation.from_quat(column(states, "attitude")), theirs.slew_on_their_plant(60)
    apart_deg = np.degrees((ours.inv() * on_their_plant).magnitude()).max()
    print(f"at most {apart_deg:.4f}° apart")
    assert apart_deg < 0.1
    assert np.degrees(Rotation.from_mrp(theirs.TARGET).magnitude()) > 100
    assert np.degrees((ours[-1].inv() * Rotation.from_mrp(theirs.TARGET)).magnitude()) < 0.5
