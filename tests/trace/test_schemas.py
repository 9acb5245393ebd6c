import json

import msgspec.inspect as types
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.trace.cut import cut
from hil.trace.reader import Trace
from hil.trace.schemas import hide_nulls, restore_nulls
from hil.trace.topics import _types, encode
from hil.trace.writer import new_trace
from tests.trace.samples import DEMO, FIXTURES
from tests.trace.viewer import assert_opens_in_a_viewer

SCALARS = {types.FloatType: 0.5, types.IntType: 1, types.BoolType: True, types.StrType: 'a":null'}


def example(kind, null_depth):
    """A value of this type, in which all that may be None is None from `null_depth` downwards."""
    match kind:
        case types.UnionType():
            filled = next(choice for choice in kind.types if not isinstance(choice, types.NoneType))
            return None if null_depth <= 0 and kind.includes_none else example(filled, null_depth)
        case types.StructType():
            return {field.encode_name: example(field.type, null_depth - 1) for field in kind.fields}
        case types.DictType():
            return {f"key {null_depth}": example(kind.value_type, null_depth - 1)}
        case types.TupleType():
            return [example(item, null_depth - 1) for item in kind.item_types]
        case types.CollectionType():
            return [example(kind.item_type, null_depth - 1)] * 2
        case types.EnumType():
            return next(iter(kind.cls)).value
        case types.LiteralType():
            return kind.values[0]
    return b"\0" if isinstance(kind, types.BytesType) else SCALARS[type(kind)]


def test_every_kind_of_message_suits_a_viewer_and_comes_back_exactly(tmp_path):
    written = [
        (f"/owner/{kind}", depth, depth, encode(example(types.type_info(signal_type), depth)))
        for kind, signal_type in _types().items()
        for depth in (1, 2, 9)
    ]
    with new_trace(tmp_path / "all.mcap", {}) as writer:
        for record in written:
            writer.write(*record)
    assert_opens_in_a_viewer(tmp_path / "all.mcap")
    assert list(Trace(tmp_path / "all.mcap").records()) == written


TEXTS = st.lists(st.sampled_from(['"', ":", "null", "\\", "[", "]", ",", "_is_null", "true"])).map("".join)
VALUES = st.none() | st.floats() | TEXTS | st.lists(st.none() | st.floats()) | st.lists(TEXTS)


@given(st.dictionaries(TEXTS, VALUES | st.dictionaries(TEXTS, VALUES, max_size=2), max_size=3))
def test_no_null_is_stored_and_none_is_lost(content):
    def holds_null(value):
        inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
        return value is None or any(map(holds_null, inner))

    stored = hide_nulls(encode(content))
    assert not holds_null(json.loads(stored))
    assert restore_nulls(stored) == encode(content)


@pytest.mark.parametrize(
    ("path", "every"),
    [
        (DEMO, 50),
        *(pytest.param(path, 1, marks=pytest.mark.long) for path in sorted(FIXTURES.glob("*.mcap"))),
    ],
)
def test_cutting_gives_an_old_trace_the_new_schemas(tmp_path, path, every):
    with pytest.raises((AssertionError, KeyError)):
        assert_opens_in_a_viewer(path, every)
    cut(Trace(path), tmp_path / "new.mcap")
    assert_opens_in_a_viewer(tmp_path / "new.mcap", every)
    assert list(Trace(tmp_path / "new.mcap").records()) == list(Trace(path).records())
