"""A virtual lab that adds to a run's result what only it can know."""

from abc import ABC, abstractmethod

import msgspec

from hil.trace.messages import JobState


class LabFindings(msgspec.Struct, frozen=True):
    metrics: dict[str, float | None] = {}
    notices: list[str] = []


class Witness(ABC):
    """A second base of such a lab. Nothing that it learns here may reach a twin."""

    @abstractmethod
    def see(self, state: JobState) -> None:
        """The host has just published this. In real time it is some milliseconds old."""

    @abstractmethod
    def findings(self) -> LabFindings: ...
