"""What a campaign's runs have in common: each requirement over all runs, and their notices."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from hil.report.record import RequirementSummary, RunRecord
from hil.report.result import Check
from hil.report.wording import flown_text

_MOST_NOTICES = 20


class RequirementRuns(NamedTuple):
    first: Check
    applied: list[tuple[Check, RunRecord]]  # where it was not skipped

    @property
    def worst(self) -> tuple[Check, RunRecord]:
        return max(self.applied, key=lambda pair: _excess(pair[0]))

    @property
    def passed(self) -> int:
        return sum(check.verdict == "pass" for check, _ in self.applied)

    def summary(self) -> RequirementSummary:
        worst = (self.worst[0].value, self.worst[1].number) if self.applied else (None, None)
        return RequirementSummary(self.first.id, self.first.name, len(self.applied), self.passed, *worst)


def by_requirement(records: Sequence[RunRecord]) -> list[RequirementRuns]:
    """By id, or else by place and name. An aborted run's figures are partial, so it is left out."""
    groups: dict[object, list[tuple[Check, RunRecord]]] = defaultdict(list)
    for record in (record for record in records if record.verdict != "aborted"):
        for place, check in enumerate(record.requirements):
            groups[check.id or (None if check.finding else place, check.name)].append((check, record))
    return [
        RequirementRuns(pairs[0][0], [pair for pair in pairs if pair[0].verdict != "skipped"])
        for pairs in groups.values()
    ]


def common_notices(records: Sequence[RunRecord]) -> list[str]:
    """The most frequent first, each with how many runs had it."""
    counts = Counter(notice for record in records for notice in record.notices)
    notices = [
        notice if count == len(records) else f"{notice} (in {count:,} of {len(records):,} runs)"
        for notice, count in counts.most_common(_MOST_NOTICES)
    ]
    if (rest := len(counts) - len(notices)) > 0:
        notices.append(f"{rest:,} more notices are in the runs' records.")
    codes = Counter(flown_text(record.flown) for record in records if record.flown)
    if len(codes) > 1:
        notices += [f"{count:,} runs flew {code}." for code, count in codes.most_common(_MOST_NOTICES)]
    return notices


def _excess(check: Check) -> float:
    if check.value is None:
        return math.inf
    return check.value - check.limit if check.bound == "at_most" else check.limit - check.value
