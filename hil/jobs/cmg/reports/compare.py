"""Steering laws side by side: a table, a page of plots, and CSV."""

import csv
import io
from pathlib import Path
from typing import Any

import numpy as np

from hil.jobs.cmg.compare import (
    LOCKED_VARIANTS,
    NEAR_SINGULAR,
    Figures,
    FlownSlew,
    average,
    step_times_s,
    time_saved,
)
from hil.jobs.cmg.tuning import Gains
from hil.maths.types import Array
from hil.report.files import write_new
from hil.report.page import COLOURS, Chart, PageTable, Section, chart_text, write_page
from hil.trace.export import as_text

_USUAL_BASELINE = "gsr"
_PLOTTED_SLEWS = 4
_PLOTTED_POINTS = 600
# Heading, factor and decimals.
_COLUMNS = {
    "settling_time_s": ("Settling, s", 1, 1),
    "time_saved_share": ("Saved, %", 100, 1),
    "overshoot_deg": ("Overshoot, °", 1, 2),
    "worst_overshoot_deg": ("Worst overshoot, °", 1, 2),
    "torque_error_rms_n_m": ("Torque error, mN·m", 1e3, 1),
    "gimbal_travel_deg": ("Gimbal travel, °", 1, 0),
    "near_singular_s": ("Near singular, s", 1, 1),
    "final_skew_deg": ("Final skew, °", 1, 1),
    "fallback_share": ("Fell back, %", 100, 1),
    "step_mean_s": ("Mean step, µs", 1e6, 0),
    "step_worst_s": ("Worst step, µs", 1e6, 0),
}
_SPREAD = (
    "settling_time_s",
    "overshoot_deg",
    "torque_error_rms_n_m",
    "gimbal_travel_deg",
    "near_singular_s",
    "final_skew_deg",
)
_HISTORIES = ("Attitude error, °", "Skew, °", "Momentum, h", "det AAᵀ")


def _cell(name: str, value: float | None) -> str:
    _, factor, decimals = _COLUMNS[name]
    return "–" if value is None else f"{factor * value:.{decimals}f}"


class LawComparison:
    """Every law must be given the same slews, in the order of `slews`."""

    def __init__(self, slews: list[str], max_overshoot_deg: float | None = None) -> None:
        """With `max_overshoot_deg`, the laws were tuned under that limit."""
        self.tuned: dict[str, Gains] = {}
        self._max_overshoot_deg = max_overshoot_deg
        self._slews = slews
        self._figures: dict[str, list[Figures]] = {}
        self._histories: dict[str, list[Array]] = {}
        self._steps: dict[str, Figures] = {}

    def add(self, law: str, flight: FlownSlew) -> None:
        figures = self._figures.setdefault(law, [])
        if not figures:
            times = step_times_s(flight.scenario, flight.states)
            self._steps[law] = {"step_mean_s": float(times.mean()), "step_worst_s": float(times.max())}
        if len(figures) < _PLOTTED_SLEWS:
            self._histories.setdefault(law, []).append(_history(flight))
        figures.append(flight.figures)

    @property
    def _baseline(self) -> str:
        return _USUAL_BASELINE if _USUAL_BASELINE in self._figures else next(iter(self._figures))

    def _summary(self, law: str) -> Figures:
        flights = self._figures[law]
        return {
            "settled": sum(flight["settling_time_s"] is not None for flight in flights),
            "time_saved_share": time_saved(flights, self._figures[self._baseline]),
            **average(flights),
            "worst_overshoot_deg": max(flight["overshoot_deg"] or 0.0 for flight in flights),
            **self._steps[law],
        }

    def _gain(self, law: str, over: str) -> float | None:
        both = law in self._figures and over in self._figures
        return time_saved(self._figures[law], self._figures[over]) if both else None

    def _skew_pair(self) -> tuple[str, str]:
        """The first law whose locked variant was flown, and that variant; empty if there is none."""
        flown = ((free, locked) for free, locked in LOCKED_VARIANTS.items() if locked in self._figures)
        return next(flown, ("", ""))

    def result(self) -> dict[str, Any]:
        free, locked = self._skew_pair()
        return {
            "version": 1,
            "baseline": self._baseline,
            "laws": {law: self._summary(law) for law in self._figures},
            "max_overshoot_deg": self._max_overshoot_deg,
            "tuned": {law: gains._asdict() for law, gains in self.tuned.items()},
            "saved_by_profile_share": self._gain(locked, _USUAL_BASELINE),
            "saved_by_skew_share": self._gain(free, locked),
            "slews": [
                {"name": name, "laws": {law: flights[index] for law, flights in self._figures.items()}}
                for index, name in enumerate(self._slews)
            ],
        }

    def table(self) -> tuple[list[str], list[list[str]]]:
        rows = []
        for law in self._figures:
            summary = self._summary(law)
            cells = [_cell(name, summary[name]) for name in _COLUMNS]
            rows.append([law, f"{summary['settled']}/{len(self._slews)}", *cells])
        return ["Law", "Settled", *(heading for heading, _, _ in _COLUMNS.values())], rows

    def notes(self) -> list[str]:
        free, locked = self._skew_pair()
        notes = [
            f"Means over the slews. Time saved is against {self._baseline}, on the slews that both settle.",
            self._tuning_note(),
        ]
        if (profile := self._gain(locked, _USUAL_BASELINE)) is not None:
            notes.append(
                f"With skew locked, {free}'s path and profile save {profile:.1%} of {_USUAL_BASELINE}'s time."
            )
        if (skew := self._gain(free, locked)) is not None:
            notes.append(f"Moving skew saves {skew:.1%} of the time that {free} takes with it locked.")
        return notes

    def _tuning_note(self) -> str:
        if self._max_overshoot_deg is None:
            return "The gains were not tuned, which may flatter a saving. For a fair one, add --tune 1."
        gains = [
            f"{law} {found.attitude_gain:g} and {found.rate_gain:g}" for law, found in self.tuned.items()
        ]
        note = (
            f"Tuned for settling time with at most {self._max_overshoot_deg:g}° of overshoot "
            f"(attitude_gain and rate_gain): {'; '.join(gains) or 'none'}."
        )
        if others := [law for law in self._figures if law not in self.tuned]:
            note += f" Not tuned (it plans its own profile, or no gains met the limit): {', '.join(others)}."
        return note

    def write_csv(self, path: Path) -> None:
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(["slew", "law", *self._figures[self._baseline][0]])
        for index, name in enumerate(self._slews):
            writer.writerows(
                [as_text(name), as_text(law), *each[index].values()] for law, each in self._figures.items()
            )
        write_new(path, text.getvalue())

    def write_page(self, path: Path) -> None:
        meaning = (
            "Torque error, gimbal travel and time near singularities "
            f"(det AAᵀ under {NEAR_SINGULAR}) count while the error is over 1°. "
            "Steps are timed on the first slew."
        )
        settling = [
            [
                name,
                *(
                    _cell("settling_time_s", each[index]["settling_time_s"])
                    for each in self._figures.values()
                ),
            ]
            for index, name in enumerate(self._slews)
        ]
        sections = [
            Section("Summary", [PageTable(*self.table()), *self.notes(), meaning]),
            Section("Each slew's figures", [self._spread(name) for name in _SPREAD]),
            Section(
                "Settling time, s", [PageTable(["Slew", *self._figures], settling)], folded=len(settling) > 10
            ),
            *(
                Section(name, [self._lines(index, column) for column in range(len(_HISTORIES))])
                for index, name in enumerate(self._slews[:_PLOTTED_SLEWS])
            ),
        ]
        write_page(path, "CMG steering laws compared", sections, lead=["Simulated, without devices."])

    def _spread(self, name: str) -> Chart:
        heading, factor, _ = _COLUMNS[name]
        boxes = [
            {
                "type": "box",
                "name": chart_text(law),
                "x": [None if (value := flight[name]) is None else factor * value for flight in flights],
                "text": [chart_text(slew) for slew in self._slews],
                "boxpoints": "all",
                "pointpos": 0,
                "marker": {"color": COLOURS[index % len(COLOURS)], "size": 4},
                "line": {"width": 1},
            }
            for index, (law, flights) in enumerate(self._figures.items())
        ]
        layout = {"showlegend": False, "height": 110 + 26 * len(boxes), "yaxis": {"autorange": "reversed"}}
        return Chart({"data": boxes, "layout": layout}, heading, half_width=True)

    def _lines(self, slew: int, column: int) -> Chart:
        lines = [
            {
                "name": chart_text(law),
                "x": histories[slew][0],
                "y": histories[slew][column + 1],
                "line": {"width": 1.4, "dash": "solid" if index < len(COLOURS) else "dash"},
            }
            for index, (law, histories) in enumerate(self._histories.items())
        ]
        layout = {"height": 320, "xaxis": {"title": {"text": "time, s"}}, "meta": {"x_group": f"slew {slew}"}}
        return Chart({"data": lines, "layout": layout}, _HISTORIES[column], half_width=True)


def _history(flight: FlownSlew) -> Array:
    states = flight.states[:: max(len(flight.states) // _PLOTTED_POINTS, 1)]
    rows = [
        [state.time_s for state in states],
        np.degrees(np.linalg.norm([state.attitude_error_rad for state in states], axis=1)),
        np.degrees([state.skew_rad for state in states]),
        np.linalg.norm([state.momentum_n_m_s for state in states], axis=1)
        / flight.scenario.cmg.wheel.momentum_n_m_s,
        [state.singularity for state in states],
    ]
    return np.round(np.array(rows), 3)
