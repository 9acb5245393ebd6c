"""A job's state as numpy records, which compiled code fills in by name, and those records as messages."""

from collections.abc import Sequence
from typing import Any, TypeVar

import msgspec
import numpy as np
from msgspec import inspect
from numpy.typing import NDArray

State = TypeVar("State", bound=msgspec.Struct)
Record = Any  # one element of Records
Records = NDArray[np.void]

_MOST_ITEMS = 8  # of a tuple with no fixed length, which is filled up with NaN
_SCALARS: dict[type, type] = {inspect.FloatType: float, inspect.IntType: np.int64, inspect.BoolType: bool}


def record_type(state_class: type[msgspec.Struct]) -> np.dtype[np.void]:
    """Fields may be float, int, bool or tuples. NaN stands for None, so that is a float."""
    return np.dtype([(field.name, _field_type(field.type)) for field in _fields(state_class)], align=True)


def as_states(state_class: type[State], rows: Records) -> list[State]:
    columns = (_column(rows[field.name], field.type) for field in _fields(state_class))
    return list(map(state_class, *columns))


def blank_record(kind: np.dtype[np.void]) -> Record:
    """With NaN in every field of floats, and zero in the others."""
    record = np.zeros(1, kind)[0]
    for name in kind.names or ():
        if kind[name].base.kind == "f":
            record[name] = np.nan
    return record


def as_state(state_class: type[State], row: Record) -> State:
    """Quicker for a single row, but it leaves NaN as it is."""
    return state_class(*[tuple(each.tolist()) if type(each) is np.ndarray else each for each in row.item()])


def _fields(state_class: type[msgspec.Struct]) -> Sequence[inspect.Field]:
    described = inspect.type_info(state_class)
    assert isinstance(described, inspect.StructType)
    return described.fields


def _without_none(kind: inspect.UnionType) -> inspect.Type:
    (present,) = (each for each in kind.types if not isinstance(each, inspect.NoneType))
    return present


def _field_type(kind: inspect.Type) -> np.dtype[Any]:
    if isinstance(kind, inspect.UnionType):
        return np.dtype((float, _field_type(_without_none(kind)).shape))
    if isinstance(kind, inspect.TupleType):
        return np.dtype((_field_type(kind.item_types[0]), len(kind.item_types)))
    if isinstance(kind, inspect.VarTupleType):
        return np.dtype((float, _MOST_ITEMS))
    return np.dtype(_SCALARS[type(kind)])


def _column(values: NDArray[Any], kind: inspect.Type) -> list[Any]:
    if isinstance(kind, inspect.UnionType):
        missing = np.isnan(values)
        present = _column(np.where(missing, 0.0, values), _without_none(kind))
        absent = missing.any(axis=tuple(range(1, values.ndim))).tolist()
        return [None if gone else value for value, gone in zip(present, absent, strict=True)]
    if isinstance(kind, inspect.TupleType):
        parts = (_column(values[:, index], item) for index, item in enumerate(kind.item_types))
        return list(zip(*parts, strict=True))
    if isinstance(kind, inspect.VarTupleType):
        return list(map(tuple, values[:, : np.isfinite(values[:1]).sum()].tolist()))
    return list(values.astype(_SCALARS[type(kind)], copy=False).tolist())
