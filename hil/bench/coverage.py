"""Keep the guard's checks honest: note how long each had something to judge, and find one that is blind."""

from collections.abc import Sequence

from hil.bench.checks import GuardCheck
from hil.trace.messages import CheckCoverage
from hil_drivers.clock import SECOND

_AGES_TO_TRIP = 2  # a silent device is named as such first


class Coverage:
    def __init__(self, checks: Sequence[GuardCheck], unwatched: Sequence[str]) -> None:
        self._checks = checks
        self._unwatched = unwatched
        self._due_ns = dict.fromkeys(checks, 0)
        self._watched_ns = dict.fromkeys(checks, 0)
        self._due_since_ns: dict[GuardCheck, int] = {}
        self._looked_ns: int | None = None
        self._time_s = 0.0

    def look(self, time_s: float, now_ns: int) -> str | None:
        """Call it often while armed, with the scenario's time. Gives the cause, if a check is blind."""
        elapsed_ns = 0 if self._looked_ns is None else now_ns - self._looked_ns
        running, cause = time_s > self._time_s, None
        self._looked_ns, self._time_s = now_ns, time_s
        for check in self._checks:
            plan = check.plan
            if plan.only_running and not running:
                continue
            since_ns = self._due_since_ns.setdefault(check, now_ns)
            self._due_ns[check] += elapsed_ns
            if not plan.age_ns or (check.seen_ns is not None and now_ns - check.seen_ns <= plan.age_ns):
                self._watched_ns[check] += elapsed_ns
            elif now_ns - max(since_ns, check.seen_ns or 0) > _AGES_TO_TRIP * plan.age_ns:
                cause = cause or (
                    f"the guard is blind to {check.name}: nothing usable for "
                    f"{_AGES_TO_TRIP * plan.age_ns / SECOND:.3g} s; {plan.if_blind}"
                )
        return cause

    def summary(self) -> list[CheckCoverage]:
        percents = dict.fromkeys(self._unwatched, 0.0)
        for check in self._checks:
            percent = 100 * self._watched_ns[check] / (self._due_ns[check] or 1)
            percents[check.name] = max(percents.get(check.name, 0.0), round(percent, 1))
        return [CheckCoverage(name, percent) for name, percent in percents.items()]
