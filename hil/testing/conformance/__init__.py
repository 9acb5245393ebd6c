"""A check, for its author to run under pytest, that a driver does what the bench relies on."""

import random
from collections.abc import Callable, Mapping
from typing import Any

from hil.testing.conformance.roles import Role, roles_of
from hil.testing.conformance.trial import PATIENCE_S, NonconformityError, Trial, demand
from hil.twins.own import ENTRY_POINT_GROUP, MakeTwin, find_twin
from hil_drivers.clock import SECOND
from hil_drivers.driver import Driver
from hil_drivers.registry import find_driver
from hil_drivers.state import DriverState

__all__ = ["check_driver"]

_STOP_SLACK_S = 0.05
_USUAL_AGE_S = 0.5  # what the guard allows a driver that states no age for its readings


def check_driver(
    driver: str | type[Driver[Any]], settings: Mapping[str, object], twin: MakeTwin | None = None
) -> None:
    """Raises AssertionError, with every check that failed. It opens no port and calls no real library.

    `driver` is a class or an installed name, and `settings` are its keys as a bench file would give them.
    `twin` may be left out for a name that has one by entry point.
    """
    __tracebackhide__ = True
    driver_type = find_driver(driver) if isinstance(driver, str) else driver
    make_twin = twin or (find_twin(driver) if isinstance(driver, str) else None)
    if make_twin is None:
        raise AssertionError(
            f"{driver_type.__name__} has no twin; give `twin`, or one in {ENTRY_POINT_GROUP}"
        )
    validated = driver_type.settings_type.model_validate(dict(settings))
    # A node's settings reach it as JSON.
    validated = driver_type.settings_type.model_validate(validated.model_dump(mode="json"))
    failures: dict[str, str] = {}
    for name, check in _CHECKS.items():
        try:
            check(lambda: Trial(driver_type, validated, make_twin))
        except NonconformityError as error:
            failures.setdefault(str(error), name)
        except Exception as error:
            failures.setdefault(f"it raised {error!r}", name)
    if failures:
        lines = "".join(f"\n- {name}: {problem}" for problem, name in failures.items())
        raise AssertionError(f"{driver_type.__name__} does not conform:{lines}")


_NewTrial = Callable[[], Trial]


def _put_to_work(trial: Trial) -> list[Role]:
    roles = roles_of(trial)
    trial.connect()
    trial.tell("arm")
    for role in roles:
        role.exercise()
    return roles


def _demand_off(roles: list[Role], when: str) -> None:
    live = [output for role in roles for output in role.live_outputs()]
    demand(not live, f"{when}, {', '.join(live)}")


def _connects(new_trial: _NewTrial) -> None:
    trial = new_trial()
    roles = roles_of(trial)
    trial.connect()
    demand(trial.driver.identity, "it has no identity")
    allowed_s = max(_USUAL_AGE_S, 2 * trial.driver.reading_age_s)
    for _ in range(5):
        trial.run(allowed_s)
        for kind in trial.driver.gives:
            age_s = (trial.timeline.now_ns - trial.readings(kind)[0].time_ns) / SECOND
            demand(0 <= age_s <= allowed_s, f"its newest reading is {age_s:.3g} s old; see `reading_age_s`")
    _demand_off(roles, "before it is armed")


def _works(new_trial: _NewTrial) -> None:
    _put_to_work(new_trial())


def _takes_bytes_one_by_one(new_trial: _NewTrial) -> None:
    trial = new_trial()
    trial.bytewise = True
    _put_to_work(trial)


def _refuses_bad_commands(new_trial: _NewTrial) -> None:
    for command in [command for role in roles_of(new_trial()) for command in role.bad_commands()]:
        trial = new_trial()
        roles = _put_to_work(trial)
        trial.tell("command", command)
        trial.run(2.0)
        demand(not any(role.overdriven() for role in roles), f"{command} reached the device")
        demand(trial.driver.fault, f"{command} was not refused")


def _stop(trial: Trial, roles: list[Role]) -> None:
    trial.tell("stop")
    trial.run(trial.driver.time_to_safe_s + _STOP_SLACK_S)
    _demand_off(roles, f"{trial.driver.time_to_safe_s:.3g} s after the stop")
    trial.await_stop()
    demand(trial.driver.state is DriverState.SAFE, f"its stop was not confirmed: {trial.driver.fault}")
    trial.run(1.0)
    _demand_off(roles, "1 s after its stop was confirmed")


def _stops(new_trial: _NewTrial) -> None:
    trial = new_trial()
    _stop(trial, _put_to_work(trial))


def _stops_after_a_kill(new_trial: _NewTrial) -> None:
    trial = new_trial()
    roles = _put_to_work(trial)
    trial.kill()
    _stop(trial, roles)


def _connects_after_a_kill(new_trial: _NewTrial) -> None:
    trial = new_trial()
    roles = _put_to_work(trial)
    trial.kill()
    trial.connect()
    _demand_off(roles, "after connecting to a device that was left on")


def _notices_silence(new_trial: _NewTrial) -> None:
    trial = new_trial()
    _put_to_work(trial)
    trial.cut = True
    if not trial.driver.reads_back:
        trial.tell("stop")
    trial.run(PATIENCE_S, lambda: trial.driver.state is not DriverState.ARMED)
    demand(not trial.driver.armed, f"it has not failed {PATIENCE_S:g} s after its cable was cut")
    trial.await_stop()
    must_confirm = trial.driver.reads_back and trial.driver.time_to_safe_s
    demand(not must_confirm or trial.driver.state is not DriverState.SAFE, "it calls a silent device safe")


def _survives_noise(new_trial: _NewTrial) -> None:
    trial, noise = new_trial(), random.Random(0)
    roles = _put_to_work(trial)
    for _ in range(100):
        trial.tell("receive", noise.randbytes(noise.randrange(1, 40)) + noise.choice((b"", b"\n", b"\r\n")))
        trial.run(0.013)
    trial.tell("stop")
    trial.await_stop()
    _demand_off(roles, "after noise and a stop")


def _replays(new_trial: _NewTrial) -> None:
    trial = new_trial()
    _stop(trial, _put_to_work(trial))
    again = trial.make_driver()
    for method, arguments in trial.inputs:
        getattr(again, method)(*arguments)
    demand(
        (again.outgoing, again.readings) == (trial.sent, trial.driver.readings),
        "the same inputs gave other outputs; use no clock, random number or I/O of your own",
    )


_CHECKS: dict[str, Callable[[_NewTrial], None]] = {
    "connecting": _connects,
    "working": _works,
    "bytes one by one": _takes_bytes_one_by_one,
    "bad commands": _refuses_bad_commands,
    "stopping": _stops,
    "stopping after a kill": _stops_after_a_kill,
    "connecting after a kill": _connects_after_a_kill,
    "silence": _notices_silence,
    "noise": _survives_noise,
    "replay": _replays,
}
