"""An arm's planned move: joint waypoints, given in the scenario or in a table."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, ValidationInfo, model_validator

from hil.config.scenario import LONGEST_RUN_S
from hil.errors import InputError
from hil_drivers.settings import NonNegative, Number, Positive, Settings, error_at

MOST_WAYPOINTS = 10_000
_TIME_HEADINGS = ("time", "t", "timestamp", "seconds", "time_from_start")
_JOINT_HEADING = re.compile(r"(?:joint|j|q|theta)[\W_]*(\d+)", re.IGNORECASE)


class Waypoint(Settings):
    time_s: Annotated[NonNegative, Field(le=LONGEST_RUN_S)]
    joints_deg: tuple[Number, ...]
    source: str = Field(default="", description="The file and line that it was read from.")


class Move(Settings):
    """One of `waypoints` and `file`. Once validated, a file has become the waypoints that it held."""

    waypoints: Annotated[tuple[Waypoint, ...], Field(min_length=2, max_length=MOST_WAYPOINTS)]
    file: str | None = Field(default=None, description="A table, relative to the scenario's folder.")
    ramp_s: Annotated[
        Positive,
        Field(ge=0.01, le=600, description="Each change of speed takes this long, from its waypoint."),
    ] = 1.0
    above_limit_on_purpose: Annotated[
        bool, Field(strict=True, description="Lets `hil run` make a move that is above the momentum limit.")
    ] = False

    @property
    def end_s(self) -> float:
        return self.waypoints[-1].time_s + self.ramp_s

    def fault(
        self, index: int, field: tuple[str | int, ...], problem: str
    ) -> tuple[tuple[str | int, ...], str]:
        """The key beneath `move` at which a waypoint was given, and a message that names the waypoint."""
        waypoint = self.waypoints[index]
        name = f"waypoint {index + 1} of {len(self.waypoints)}"
        if waypoint.source:
            return ("file",), f"cannot be used: {waypoint.source}: {name} {problem}"
        return ("waypoints", index, *field), f"cannot be used: {name} {problem}"

    @model_validator(mode="before")
    @classmethod
    def _read_file(cls, data: Any, info: ValidationInfo) -> Any:
        if not isinstance(data, dict) or not isinstance(name := data.get("file"), str):
            return data
        if data.get("waypoints") is not None:
            raise ValueError("has both waypoints and file; keep one")
        folder = Path((info.context or {}).get("folder") or "")
        try:
            waypoints = read_waypoints(folder / os.path.expanduser(name))  # noqa: PTH111 (never raises)
        except InputError as error:
            raise error_at(("file",), f"cannot be used: {error}") from None
        return {**data, "waypoints": waypoints, "file": None}

    @model_validator(mode="after")
    def _times_rise(self) -> Self:
        for index in range(1, len(self.waypoints)):
            before_s, time_s = self.waypoints[index - 1].time_s, self.waypoints[index].time_s
            if time_s <= before_s:
                problem = (
                    f"is at {time_s:g} s, not after the one before at {before_s:g} s; make the times rise"
                )
                raise error_at(*self.fault(index, ("time_s",), problem))
        return self


def read_waypoints(path: Path) -> list[Waypoint]:
    """From columns `time` and `joint_1` onwards, whose headings must say degrees or radians."""
    from hil.readers.tables import read_table

    table = read_table(path)
    clock = table.column(*_TIME_HEADINGS)
    numbered = sorted(
        (int(found[1]), column)
        for column in table.columns
        if (found := _JOINT_HEADING.fullmatch(column.name))
    )
    numbers = [number for number, _ in numbered]
    if not numbers or numbers[0] > 1 or numbers != list(range(numbers[0], numbers[0] + len(numbers))):
        has = ", ".join(repr(column.heading) for column in table.columns[:20])
        raise InputError(
            f"{path}: needs one column for each joint, headed joint_1_deg and so on; it has {has}"
        )
    if not 2 <= len(table) <= MOST_WAYPOINTS:
        raise InputError(f"{path}: a move has 2 to {MOST_WAYPOINTS:,} waypoints, and this has {len(table):,}")
    times_s = table.times(clock).seconds
    if table.kind(clock) == "clock":
        times_s = times_s - times_s[0]
    angles_deg = [table.numbers(column, "deg") for _, column in numbered]
    for row, time_s in enumerate(times_s):
        if not 0 <= time_s <= LONGEST_RUN_S:
            raise table.error(
                row, clock, f"puts waypoint {row + 1} outside any run; count from the run's start"
            )
    return [
        Waypoint(
            time_s=float(times_s[row]),
            joints_deg=tuple(float(column[row]) for column in angles_deg),
            source=f"{path.name}:{line}",
        )
        for row, line in enumerate(table.lines)
    ]


def waypoint_table(move: Move) -> str:
    """CSV that `read_waypoints` reads back exactly."""
    joints = range(1, len(move.waypoints[0].joints_deg) + 1)
    rows = [["time_s", *(f"joint_{number}_deg" for number in joints)]]
    rows += [[repr(value) for value in (point.time_s, *point.joints_deg)] for point in move.waypoints]
    return "".join(",".join(row) + "\n" for row in rows)
