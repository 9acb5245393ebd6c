"""`hil check` of a scenario. It reads the user's law, and runs none of it."""

import ast
import importlib.util
from pathlib import Path

from hil.bench.requirement_signals import make_tallies
from hil.config.bench import Bench
from hil.config.own_law import law_kind
from hil.config.scenario import Scenario
from hil.job_table import job_for
from hil.run.user_code import LawError, source_of
from hil_drivers.settings import suggest


def check_scenario(scenario: Scenario, bench: Bench | None) -> list[str]:
    """Returns the notices that a run would start with. Raises InputError."""
    make_tallies(scenario, None, "sim", outlined=False)
    ours = _with_our_law(scenario)
    if bench is None:
        job_for(ours).check_alone()
        return []
    bench, plan = job_for(scenario).fit(bench)
    for mode in ("fast", "real-time"):
        make_tallies(scenario, bench, mode, outlined=False)
    job_for(ours).loop(bench)
    return plan.notices


def _with_our_law(scenario: Scenario) -> Scenario:
    """The job's default law stands in for one of the user's own, which is only looked at."""
    control = getattr(scenario, "control", None)
    if control is None or law_kind(control.law) == "built-in":
        return scenario
    _look_at(control.law)
    if getattr(control, "runs_on", "host") != "host":  # only the board's twin would load it
        return scenario
    defaults = {"law": type(control).model_fields["law"].default, "law_settings": {}}
    return scenario.model_copy(update={"control": control.model_copy(update=defaults)})


def _look_at(law: str) -> None:
    place, _, name = law.rpartition(":") if law_kind(law) == "python" else (law, "", "")
    path = source_of(place) if name else Path(law)
    if path is None:
        package = place.partition(".")[0]
        if source_of(package) is None and importlib.util.find_spec(package):
            return  # it has a finder of its own, which only an import could follow
        raise LawError(f"there is no module {place}; install it, or name its file")
    if not path.is_file():
        raise LawError(f"there is no file {place}; a law's path counts from the scenario's folder")
    if path.suffix == ".py":
        _look_for_class(path, name)


def _look_for_class(path: Path, name: str) -> None:
    try:
        nodes = list(ast.walk(ast.parse(path.read_bytes(), path)))
    except (SyntaxError, ValueError, OSError, RecursionError) as error:
        raise LawError(f"{path} could not be read as Python: {error}") from None
    classes = [node.name for node in nodes if isinstance(node, ast.ClassDef)]
    imported = [node.asname or node.name for node in nodes if isinstance(node, ast.alias)]
    assigned = [node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)]
    if not {name, "*"} & {*classes, *imported, *assigned}:
        raise LawError(f"{path} has no class {name}; {suggest(name, classes) if classes else 'it has none'}")
