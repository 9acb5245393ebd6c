import msgspec
import numpy as np

from hil.jobs.records import as_states, record_type


class State(msgspec.Struct):
    time_s: float
    count: int
    on: bool
    rate: tuple[float, float]
    error: float | None
    sun: tuple[float, float] | None
    lit: bool | None


def test_rows_come_back_with_their_types_and_nan_as_none():
    rows = np.array(
        [(0.5, 3, True, (1, 2), 4, (5, 6), 1), (1.5, 4, False, (7, 8), np.nan, (np.nan, np.nan), np.nan)],
        record_type(State),
    )
    wanted = [
        State(0.5, 3, True, (1.0, 2.0), 4.0, (5.0, 6.0), True),
        State(1.5, 4, False, (7.0, 8.0), None, None, None),
    ]
    assert repr(as_states(State, rows)) == repr(wanted)
    assert as_states(State, rows[:0]) == []
