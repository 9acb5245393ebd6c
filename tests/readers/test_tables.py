import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.errors import InputError
from hil.readers.tables import read_table

FORMS = {
    "plain": "t_s,bx_ut\n0,1.5\n0.5,-2.25\n",
    "tabs and capitals": "T (s)\tBX [µT]\r\n0\t1.5\r\n\r\n0.5\t−2.25\r\n",
    "semicolons": "sep=;\nLog of Monday;\n;\nt/s;Bx in nT\n0;1.500,0\n0,5;-2.250,0\n;\n",
    "quoted decimal commas": '"t","bx (mG)"\n"0","15,0"\n"0,5","-22,5"\n',
    "spaces": "# made by hand\n# t (ms)  bx (G)\n   0   0.015\n 500  -2.25D-2\n",
    "a row of units": "t,bx\ns,uT\n0,1.5,\n0.5,(2.25),\nTotal,-0.75\n",
    "numbers in the preamble": "1,2\nt,bx\n0,1.5\n0.5,-2.25\nEnd of file\n\n\n\n",
    "joined files": "t,bx\n0,1.5\nt,bx\n# paused\n0.5,-2.25\n",
    "a broken heading": 't,"bx\n(uT)"\n0,1.5\n0.5,-2.25\n',
    "date and time apart": "date t bx\n2024-01-31 23:59:59.75 1.5\n2024-02-01 00:00:00.25 -2.25\n",
    "times of day": "t,bx\n00:00:00,1.5\n00:00:00.5,-2.25\n",
}


def table_of(folder, text, encoding="utf-8"):
    (folder / "table.csv").write_bytes(text.encode(encoding))
    return read_table(folder / "table.csv")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_result(tmp_path, form, encoding):
    table = table_of(tmp_path, FORMS[form], encoding)
    assert table.times(table.column("t")).seconds.tolist() == [0, 0.5]
    assert table.numbers(table.column("bx"), "T", assumed="uT") == pytest.approx([1.5e-6, -2.25e-6])


@pytest.mark.parametrize(
    "date",
    [
        "2024-01-31T13:05:00Z",
        "2024-01-31 14:05:00+01:00",
        "2024/1/31 13:05",
        "31.01.2024 13:05:00",
        "31/01/24 13:05",
        "1/31/2024 1:05:00 PM",
        "31 Jan 2024 13:05:00.000",
        "31-Jan-2024 13:05:00",
        '"January 31, 2024 1:05 pm"',
        '"Wed, 31 Jan 2024 13:05:00 GMT"',
        "20240131T130500Z",
    ],
)
def test_date_spellings(tmp_path, date):
    table = table_of(tmp_path, f"time,x\n{date},1\n")
    assert table.times(table.columns[0]).start.iso() == "2024-01-31T13:05:00Z"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t,bx\n01/02/2024,1\n01/03/2024,2\n", ":2: .*day or the month"),
        ("t\tbx\n0\t1,234\n1\t2,345\n", ":2: .*decimal comma"),
        ("t;bx\n0,5;1.234\n1,5;2.345\n", ":2: .*thousands"),
        ("t;bx\n0;1,5\n1;2.5\n", ":2: .*has a point"),
        ("t,bx\n0,0,1,5\n0,5,2,5\n", ":1: names 2 columns"),
        ("t,bx\n0,oops\n1,2\n2,3\n", ":2: .*not a number"),
        ("t,bx\n#DIV/0!,1\n1,2\n2,3\n", ":2: .*not a number"),
        ("t,bx\n0,1\n1,\n2,3\n", ":3: .*not a number"),
        ("t,bx\n0,1\n1,1e999\n", ":3: .*not a number"),
        ("t,bx\n0,1\n1,2\n\n2\n", ":5: has 1 values"),
        ("t,bx\n0,1\n0,2\n", ":3: .*not later"),
        ("t,bx\n2024-02-30,1\n", ":2: .*calendar"),
        ("t,bx\n45322.5,1\n45322.5001,1\n", "day number"),
        ("t,bx (A)\n0,1\n", "cannot be turned into T"),
        ("t,bx,BX\n0,1,2\n", "both 'bx'"),
        ("0,1\n1,2\n", "add a header"),
        ("t,bx\n", "no rows"),
        pytest.param("1," * 60_000, "limit", id="long line"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused_with_its_line(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        table = table_of(tmp_path, text)
        table.times(table.column("t"), increasing=True)
        table.numbers(table.column("bx"), "T", assumed="uT")


@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 3), min_size=1, max_size=8),
    st.sampled_from([",", ", ", "\t", " ", ";", "|"]),
    st.booleans(),
)
def test_numbers_come_back_exactly(tmp_path_factory, rows, separator, headed):
    lines = [["a", "b", "c"]] * headed + [list(map(repr, row)) for row in rows]
    table = table_of(tmp_path_factory.getbasetemp(), "\n".join(map(separator.join, lines)))
    assert table.has_header == headed
    assert list(zip(*map(table.numbers, table.columns), strict=True)) == rows


@given(st.text('0123456789.,;\t \n"#-:/etT()', max_size=60))
def test_no_text_gives_a_traceback(tmp_path_factory, text):
    try:
        table = table_of(tmp_path_factory.getbasetemp(), text)
        assert all(len(table.times(column).seconds) == len(table) for column in table.columns)
    except InputError as error:
        assert "table.csv" in str(error)


def test_other_peoples_tables(shared_data):
    table = read_table(shared_data / "thinsat_bfield_ecf.csv")
    assert [table.numbers(column, "uT")[0] for column in table.columns[1:]] == pytest.approx(
        [6.5647, 5.9752, 29.7271]
    )
    assert table.times(table.column("time")).seconds[1] == 30
    counts = read_table(shared_data / "mag_raw_counts.txt")
    assert (len(counts), len(counts.columns), counts.has_header) == (347, 3, False)
