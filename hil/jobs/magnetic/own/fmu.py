"""An FMU (FMI 2, co-simulation) as the flight code. Its variables are mapped by name and unit."""

import math
import re
from typing import Any, NamedTuple

from hil.jobs.magnetic.control_schema import FmuVariables
from hil.jobs.magnetic.laws.law import MOST_TELEMETRY
from hil.jobs.magnetic.own.adapter import Misbehaved, PythonAdapter, Setup
from hil.jobs.magnetic.sensors import SENSORS
from hil.run.user_code import LawError
from hil_drivers.settings import suggest
from hil_drivers.signals import BoardCommand
from hil_drivers.units import si_factor

_INPUT_UNITS = {
    "time_s": "s",
    "utc_s": "s",
    "field_t": "T",
    "rate_rad_s": "rad/s",
    "sun_sensors": "1",
    "wheel_momentum_n_m_s": "N m s",
    "wheel_speed_rad_s": "rad/s",
    "attitude": "1",
    "position_m": "m",
    "velocity_m_s": "m/s",
}
# Each output's name here, its field in a command, and its unit.
_OUTPUTS = {
    "dipole_a_m2": ("dipole_a_m2", "A m^2"),
    "on_time_s": ("on_time_s", "s"),
    "wheel_torque_n_m": ("wheel_torque_n_m", "N m"),
    "wheel_speed_command_rad_s": ("wheel_speed_rad_s", "rad/s"),
    "attitude_estimate": ("attitude", "1"),
}
_NUMBER_TYPES = {"Real": float, "Integer": round, "Enumeration": round, "Boolean": bool}


class _Mapped(NamedTuple):
    field: str
    variables: list[Any]
    to_si: list[float]
    valid: Any  # the variable that is told whether there is a reading, or None


class FmuAdapter(PythonAdapter):
    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        try:
            import fmpy
            from fmpy.fmi2 import FMU2Slave
        except ImportError:
            raise LawError("is an FMU, which needs FMPy; run `pip install 'adcs-hil[fmu]'`") from None
        control = setup.scenario.control
        self._period_s, self._steps = 1 / control.rate_hz, 0
        try:
            model = fmpy.read_model_description(control.law, validate=False)
        except Exception as error:  # FMPy raises many kinds
            raise LawError(f"{self.name} is no FMU ({error}); export it again") from None
        if not model.fmiVersion.startswith("2.") or model.coSimulation is None:
            kind = "co-simulation" if model.coSimulation else "model exchange"
            raise LawError(
                f"{self.name} is FMI {model.fmiVersion} {kind}; export it as FMI 2.0 co-simulation"
            )
        self._variables = {each.name: each for each in model.modelVariables if each.type in _NUMBER_TYPES}
        self._map(control.law_variables, control.law_settings)
        try:
            folder = fmpy.extract(control.law, str(setup.scratch / "fmu"))
            self._fmu = FMU2Slave(
                guid=model.guid,
                unzipDirectory=folder,
                modelIdentifier=model.coSimulation.modelIdentifier,
                instanceName="law",
            )
            self._fmu.instantiate()
            self._fmu.setupExperiment(startTime=0.0)
            for variable, value in self._settings:
                self._set(variable, value)
            self._fmu.enterInitializationMode()
            self._fmu.exitInitializationMode()
        except Exception as error:
            raise LawError(
                f"{self.name} could not be started ({error}); export it with a binary for this computer"
            ) from None

    def take_command(self, command: BoardCommand) -> str:
        """Its values are written to the variables of those names."""
        for name, value in command.values.items():
            variable = self._variables.get(name)
            if variable is None or not (variable.causality == "input" or variable.variability == "tunable"):
                return f"{name} is neither an input nor a tunable parameter"
            self._set(variable, value)
        return "" if command.values else "an FMU takes only commands with `values`"

    def step(self) -> None:
        sensed, answer = self.setup.sensed, self.setup.answer
        for mapped in self._inputs:
            values = sensed[mapped.field].ravel().tolist()
            is_valid = not math.isnan(values[0])
            for variable, to_si, value in zip(mapped.variables, mapped.to_si, values, strict=False):
                self._set(variable, value / to_si if is_valid else 0.0)
            if mapped.valid:
                self._set(mapped.valid, is_valid)
        # Its own clock moves by whole cycles, as a fixed-step solver needs, whatever the link's jitter.
        self._fmu.doStep(self._steps * self._period_s, self._period_s)
        self._steps += 1
        for mapped in self._outputs:
            values = [
                self._get(variable) * to_si
                for variable, to_si in zip(mapped.variables, mapped.to_si, strict=True)
            ]
            if not all(map(math.isfinite, values)):
                raise Misbehaved(f"returned {mapped.field} = {values}; it must be finite")
            if mapped.field == "on_time_s":
                answer[mapped.field] = values[0]
            elif mapped.field != "attitude" or any(values):  # all zeros is no estimate
                answer[mapped.field][: len(values)] = values
        answer["telemetry"][: len(self._others)] = [self._get(variable) for variable in self._others]
        if self._mode:
            if (name := f"{self._get(self._mode):g}") not in self.modes:
                self.modes.append(name)
            answer["mode"] = self.modes.index(name)

    def _set(self, variable: Any, value: float) -> None:
        setter = getattr(self._fmu, f"set{variable.type.replace('Enumeration', 'Integer')}")
        setter([variable.valueReference], [_NUMBER_TYPES[variable.type](value)])  # type: ignore[operator]

    def _get(self, variable: Any) -> float:
        getter = getattr(self._fmu, f"get{variable.type.replace('Enumeration', 'Integer')}")
        return float(getter([variable.valueReference])[0])

    def _map(self, given: dict[str, FmuVariables], settings: dict[str, Any]) -> None:
        spacecraft, known = self.setup.scenario.spacecraft, [*_INPUT_UNITS, *_OUTPUTS, "mode"]
        if unknown := given.keys() - known:
            raise LawError(
                f"is no signal of ours; {suggest(min(unknown), known)}",
                f"control.law_variables.{min(unknown)}",
            )
        counts = {
            name: count for sensor in spacecraft.fitted().values() for name, count in sensor.counts.items()
        }
        wheels = counts.get("wheel_momentum_n_m_s", 0)
        counts |= {"time_s": 1, "dipole_a_m2": 3, "on_time_s": 1, "attitude_estimate": 4, "mode": 1}
        counts |= {"wheel_torque_n_m": wheels, "wheel_speed_command_rad_s": wheels}

        def find(name: str, field: str, unit: str, causality: str) -> _Mapped | None:
            return self._find(name, given.get(name), field, unit, causality, counts.get(name, 0))

        self._inputs = list(
            filter(None, (find(name, name, unit, "input") for name, unit in _INPUT_UNITS.items()))
        )
        self._outputs = list(filter(None, (find(name, *form, "output") for name, form in _OUTPUTS.items())))
        mode = find("mode", "mode", "1", "output")
        self._mode = mode.variables[0] if mode else None
        self._settings = [pair for name, value in settings.items() for pair in self._setting(name, value)]
        used = [self._mode, *(variable for variable, _ in self._settings)]
        used += [
            variable
            for mapped in (*self._inputs, *self._outputs)
            for variable in (*mapped.variables, mapped.valid)
        ]
        unused = [variable for variable in self._variables.values() if variable not in used]
        if loose := [variable.name for variable in unused if variable.causality == "input"]:
            raise LawError(
                f"{self.name} has inputs that nothing feeds: {', '.join(loose)}; "
                "map them under `control.law_variables`, or give each a value under `control.law_settings`"
            )
        if not self._outputs:
            raise LawError(
                f"{self.name} has no output such as dipole_a_m2; map one under `control.law_variables`"
            )
        self._others = [variable for variable in unused if variable.causality == "output"][:MOST_TELEMETRY]
        self.telemetry = [re.sub(r"\W+", "_", variable.name).strip("_") for variable in self._others]

    def _find(
        self, name: str, given: FmuVariables | None, field: str, unit: str, causality: str, count: int
    ) -> _Mapped | None:
        key = f"control.law_variables.{name}" if given else "control.law"
        signs, variables = [], []
        for wanted in given.signals if given else (name,):
            found = self._elements(wanted.removeprefix("-"), causality)
            if given and not found:
                candidates = [each.name for each in self._variables.values() if each.causality == causality]
                raise LawError(f"{self.name} has no {causality} {wanted}; {suggest(wanted, candidates)}", key)
            variables += found
            signs += [-1 if wanted.startswith("-") else 1] * len(found)
        if not variables:
            return None
        if count == 0:
            self.check_needs([key for key, sensor in SENSORS.items() if name in sensor.signals] or ["wheels"])
            raise LawError(
                f"{self.name} reads the wheels' speed; give `inertia_kg_m2` under spacecraft.wheels", key
            )
        if len(variables) != count:
            raise LawError(
                f"{self.name} has {len(variables)} variables for {name}, which has {count} values", key
            )
        valid_name = given.valid if given and given.valid else f"{name}_valid"
        valid = next(iter(self._elements(valid_name, "input")), None)
        if given and given.valid and not valid:
            raise LawError(f"{self.name} has no input {valid_name}", key)
        to_si = [
            sign * self._to_si(each, given.unit if given else None, unit, key)
            for sign, each in zip(signs, variables, strict=True)
        ]
        return _Mapped(field, variables, to_si, valid)

    def _elements(self, name: str, *causalities: str) -> list[Any]:
        """A scalar, or a vector's elements as NAME[1], NAME[1,1], NAME_1 or NAME_x."""
        pattern = re.compile(re.escape(name) + r"(?:\[([\d, ]+)\]|[_.](\d+|[xyzw]))?")
        found = {
            tuple(
                "xyzw".index(part) if part.isalpha() else int(part)
                for part in re.findall(r"\w+", match[1] or match[2] or "")
            ): each
            for each in self._variables.values()
            if each.causality in causalities and (match := pattern.fullmatch(each.name))
        }
        return [found[()]] if () in found else [found[index] for index in sorted(found)]

    def _to_si(self, variable: Any, stated: str | None, si_unit: str, key: str) -> float:
        declared = variable.unit or getattr(variable.declaredType, "unit", None)
        try:
            factors = [si_factor(unit, si_unit) for unit in (stated, declared) if unit]
        except ValueError as error:
            raise LawError(f"the unit of {variable.name} in {self.name} does not fit: {error}", key) from None
        if factors and not math.isclose(factors[0], factors[-1]):
            raise LawError(
                f"is in {stated}, but {self.name} gives {variable.name} in {declared}; correct one", key
            )
        return factors[0] if factors else 1.0

    def _setting(self, name: str, given: Any) -> list[tuple[Any, float]]:
        key, values = f"control.law_settings.{name}", given if isinstance(given, list) else [given]
        if not (variables := self._elements(name, "parameter", "input")):
            parameters = [each.name for each in self._variables.values() if each.causality == "parameter"]
            remedy = suggest(name, parameters) if parameters else "it has none"
            raise LawError(
                f"is no parameter of {self.name}; {remedy}",
                key,
            )
        if len(values) != len(variables) or not all(isinstance(value, int | float) for value in values):
            raise LawError(f"must hold {len(variables)} number(s), as {self.name} says", key)
        return list(zip(variables, values, strict=True))
