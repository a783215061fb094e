"""The core's parser gives exactly what Arrow gives, or leaves the rows to Arrow."""

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from riskalloc._files.tables.decode.plain_rows import read_plain_rows

NUMBERS = st.one_of(
    st.floats(allow_nan=False, allow_infinity=False).map(repr),
    st.from_regex(r"-?[0-9]{0,25}\.?[0-9]{0,25}([eE][-+]?[0-9]{1,3})?", fullmatch=True),
)
TEXTS = st.sampled_from(["", " a ", "é", "007", '""', '"a,b"', '"1"'])
ODD = st.text('01.e-+, "\r\nxnai', max_size=4) | st.sampled_from(["nan", "inf", "0x1p3", "1e999"])


def by_arrow(data, numeric):
    types = {str(j): pa.float64() if j in numeric else pa.string() for j in range(3)}
    return pyarrow.csv.read_csv(
        pa.BufferReader(data),
        pyarrow.csv.ReadOptions(column_names=list(types), use_threads=False),
        pyarrow.csv.ParseOptions(newlines_in_values=True),
        pyarrow.csv.ConvertOptions(column_types=types, null_values=[""]),
    ).columns


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(
    st.lists(st.tuples(NUMBERS, TEXTS, NUMBERS).map(list), min_size=1, max_size=3),
    st.none() | st.tuples(st.integers(0, 2), ODD),
    st.sampled_from(["\n", "\r\n"]),
    st.integers(0, 2),
)
def test_what_is_accepted_is_read_as_arrow_reads_it(rows, change, ending, last_endings):
    if change is not None:
        rows[0][change[0]] = change[1]
    data = (ending.join(map(",".join, rows)) + ending * last_endings).encode()
    found = read_plain_rows(data, 0, ",", 3, [0, 2])
    if found is not None:
        expected = by_arrow(data + b"\n", [0, 2])
        assert [repr(c.to_pylist()) for c in found] == [repr(c.to_pylist()) for c in expected]


def test_short_numbers_are_correctly_rounded():
    rng = np.random.default_rng(1)
    sizes = rng.standard_t(2, 50_000) * 10.0 ** rng.integers(0, 6, 50_000)
    cells = [
        f"{size:.{digits}f}" for size, digits in zip(sizes, rng.integers(0, 7, 50_000), strict=True)
    ]
    cells += ["-0.0", "0.", "999999999999999", "9007199254740993", "0.1e1", "0.0000000000001"]
    (found,) = read_plain_rows("\n".join(cells).encode(), 0, ",", 1, [0])
    assert list(map(repr, found.to_pylist())) == [repr(float(cell)) for cell in cells]


@pytest.mark.parametrize("label", ["007", "-0", "1.0", "1e3", "+1", "", "1234567890123456"])
def test_a_counter_whose_text_would_be_lost_is_no_number(label, read):
    assert read_plain_rows(b"7,1\n-12,2", 0, ",", 2, [1], [0])[0].to_pylist() == [7, -12]
    assert read_plain_rows(f"7,1\n{label},2".encode(), 0, ",", 2, [1], [0]) is None
    if label:
        rows = "".join(f"{k},7,1.5\n" for k in range(1, 300))
        table = read(f"sim,unit,v\n{rows}1,{label},2\n", scenarios=300)
        assert set(table.names) == {"7", label}


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_a_file_of_several_parts(ending):
    values = np.random.default_rng(1).standard_t(2, (60_000, 2))
    lines = [f'{a!r};"row {k}";{b!r}' for k, (a, b) in enumerate(values.tolist())]
    first, labels, last = read_plain_rows(
        ending.join(["head", *lines]).encode(), 4 + len(ending), ";", 3, [0, 2]
    )
    assert labels.num_chunks > 2
    assert labels.to_pylist() == [f"row {k}" for k in range(len(values))]
    assert_array_equal(np.column_stack([first, last]), values)


@pytest.mark.parametrize(
    "row",
    ["", "1,a", "1,a,2,", "1,a,", "1,a,2x", "1,a,nan", "1,a,1e999", '1,"a""b",2', '1,"a\nb",2'],
)
def test_one_odd_row_among_many_is_left_to_arrow(row):
    lines = ["1.25,label,-3e2"] * 150_000
    assert read_plain_rows("\n".join(lines).encode(), 0, ",", 3, [0, 2]) is not None
    lines[140_000] = row
    assert read_plain_rows("\n".join(lines).encode(), 0, ",", 3, [0, 2]) is None
