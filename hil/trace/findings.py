"""The message by which a loop fails a run without stopping it."""

from hil_drivers.signals import Signal


class FailedCheck(Signal, frozen=True):
    """It becomes a failed entry among the result's requirements."""

    name: str  # short and fixed, such as torquer_wiring
    finding: str  # what is wrong, and how to mend it
