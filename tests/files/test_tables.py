import math

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fairtariff.errors import InputError
from fairtariff.files.tables import read_table, table_from_rows, write_csv

CLEAN = "bus,income_usd,share\nCafé,36500,0.25\n007,1200.5,1\n"
COLUMNS = ["bus", "income_usd", "share"]
SAVED_AS = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "windows line ends": CLEAN.replace("\n", "\r\n").encode(),
    "mac line ends": CLEAN.replace("\n", "\r").encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "separate accents": CLEAN.replace("é", "e\u0301").encode(),
    "decimal commas": "sep=;\nbus;income_usd;share\nCafé;36.500;0,25\n007;1\u00a0200,5;1\n".encode(),
    "quoted decimal commas": 'bus,income_usd,share\nCafé,36500,"0,25"\n007,"1200,5",1\n'.encode(),
    "money": 'bus,income_usd,share\nCafé,"$36,500",25%\n007, "$1,200.50",100%\n'.encode(),
    "spaced header": CLEAN.replace("bus,income_usd", " BUS , Income (USD)").encode(),
    "title": f"Incomes; by bus, 2019, final, v2\n,,\n\n{CLEAN}".encode(),
    "empty rows and columns": CLEAN.replace("\n", ",,\n  \n,,,,\n").encode(),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_each_saved_form_gives_the_same_values(form):
    table = read_table(SAVED_AS[form], COLUMNS)
    assert table.text("bus").tolist() == ["Café", "007"]
    assert table.numbers("income_usd").tolist() == [36500, 1200.5]
    assert table.numbers("share").tolist() == [0.25, 1]


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("(3.5)", -3.5),
        ("\u22123.5", -3.5),
        ("-$3.50", -3.5),
        ("+.5", 0.5),
        ("1E+3", 1000),
        ("1,234,567", 1234567),
        ("1.250", 1.25),
        ("1,250", 1250),
        ("0,250", 0.25),
        ("1'250", 1250),
    ],
)
def test_number_spellings_in_a_comma_separated_file(cell, value):
    assert read_table(f'name,x\na,"{cell}"'.encode(), ["x"]).numbers("x").tolist() == [value]


@pytest.mark.parametrize(
    "cell", ["nan", "inf", "1e999", "1_000", "2,500-", "1,23,4", "--1", "$", "0x10", "1 2"]
)
def test_other_text_is_never_a_number(cell):
    with pytest.raises(InputError, match=r"row 2: x is .* not a finite number"):
        read_table(f'name,x\na,"{cell}"'.encode(), ["x"]).numbers("x")


@pytest.mark.parametrize(
    "text", [b"a;x\n1;1.250", b"a;x\n1;1,250", b"a\tx\n1\t1,250", b"a;b;x\n0.5;0,5;1,250"]
)
def test_an_ambiguous_number_is_refused_unless_the_mark_is_given(text):
    with pytest.raises(InputError, match=r"row 2: .* ambiguous.* 1.25 or 1250"):
        read_table(text, ["x"]).numbers("x")
    assert {read_table(text, ["x"], decimal=mark).numbers("x").item() for mark in ".,"} == {1.25, 1250}


def test_codes_for_no_data_give_nan():
    values = read_table(b"a,x\n1,-666666666\n2,5", ["x"]).numbers("x", missing=["-666666666"]).tolist()
    assert math.isnan(values[0])
    assert values[1] == 5


def test_errors_count_the_lines_of_the_file():
    table = read_table(b'Title\n\nname,x\n"two\nlines",1\n\nb,oops\n', ["name", "x"], name="in.csv")
    with pytest.raises(InputError, match=r"^in\.csv, row 7: x is 'oops'"):
        table.numbers("x")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (b"Title\na,y\n1,2", "row 2: the header has no column x"),
        (b"a,x\n1,36,500", "row 2: has more cells"),
        (b"a,x,X\n1,2,3", "column x appears 2 times"),
        (b'a,x,note\n1,2,"open\n3,4,b\n', "row 2: .* quotation mark is not closed"),
        (b"a,x\nCaf\xc3\xa9,1\nCaf\xe9,2", "line 2: is in UTF-8, but other parts"),
        (b"PK\x03\x04\x00\x00\x81", "workbook or an archive"),
    ],
)
def test_a_malformed_file_is_refused_with_its_cause(data, message):
    with pytest.raises(InputError, match=message):
        read_table(data, ["a", "x"]).numbers("x")


def test_a_header_can_be_found_by_a_test_of_its_names():
    rows = [["Report", 2019], [None, None], ["GEO ID", "B19013_001E"], ["x", 1.25]]
    table = table_from_rows(
        rows, lambda names: any(name.startswith("b19013") for name in names), name="sheet"
    )
    assert table.numbers("b19013_001e").to_dict() == {4: 1.25}


def test_written_text_is_no_formula_and_reads_back(tmp_path):
    frame = pd.DataFrame(
        {"name": ["=1+1", "'=x", "-1", "@a", "a,b"], "x": [0.1 + 0.2, -1e-300, 1.125, 1e22, 3]}
    )
    write_csv(frame, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().splitlines()[1].startswith("'=1+1,")
    table = read_table(tmp_path / "out.csv")
    assert table.text("name").tolist() == frame["name"].tolist()
    assert table.numbers("x").tolist() == frame["x"].tolist()


@settings(derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow])
@given(st.integers(0, len(CLEAN)), st.binary(max_size=4) | st.text(',;"\n.$(%e-').map(str.encode))
def test_damage_gives_numbers_or_an_error_that_names_the_file(position, damage):
    data = CLEAN.encode()
    try:
        values = read_table(data[:position] + damage + data[position:], COLUMNS, name="f.csv").numbers(
            "share", ()
        )
    except InputError as error:
        assert str(error).startswith("f.csv")
    else:
        assert all(map(math.isfinite, values))
