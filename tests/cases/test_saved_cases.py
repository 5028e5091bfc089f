import csv
from functools import cache

import pytest
from saved_forms import ENCODINGS, FORMS

from examples import TABLES, example
from fairtariff import InputError, read_case, solve, write_case
from fairtariff.cases import case_hash

VARIATIONS = [(f"{table}.csv", form) for table in TABLES for form in FORMS]
VARIATIONS += [("case.yaml", form) for form in ENCODINGS]


def replace(folder, files, old, new):
    for file in files:
        (folder / file).write_text((folder / file).read_text().replace(old, new))


@cache
def clean_objective():
    return solve(example("two-bus"), "flat", 0.02).objective


@pytest.mark.slow_except(
    "buses.csv-dollars",
    "lines.csv-decimal commas",
    "generators.csv-spaces",
    "hours.csv-title",
    "case.yaml-utf-16",
)
@pytest.mark.parametrize(("file", "form"), VARIATIONS)
def test_each_variation_of_each_file_gives_the_same_objective(folder, file, form):
    comment = "# Café\n" if file == "case.yaml" else ""
    (folder / file).write_bytes(FORMS[form](comment + (folder / file).read_text()))
    case = read_case(folder)
    assert case_hash(case) == case_hash(example("two-bus"))
    assert solve(case, "flat", 0.02).objective == pytest.approx(clean_objective(), rel=1e-9)


def test_settings_take_the_spellings_of_tables(folder):
    replace(folder, ["case.yaml"], "14600000", "$14,600,000")
    replace(folder, ["case.yaml"], "return: 0.1", "return: 10%")
    replace(folder, ["case.yaml"], "0.001", "0,001")
    assert read_case(folder).settings == example("two-bus").settings
    replace(folder, ["case.yaml"], "limit_mw: 200", "limit_mw: 1,200")
    with pytest.raises(
        InputError, match=r"import_limit_mw: is 1,200, which is ambiguous; write 1\.2 or 1200"
    ):
        read_case(folder)


@pytest.mark.parametrize("file", ["case.yaml", "buses.csv", "lines.csv", "loads.csv"])
def test_a_bus_named_by_zip_code_may_lose_its_zero_in_any_file(folder, file):
    files = ["case.yaml", *(f"{table}.csv" for table in TABLES)]
    replace(folder, files, "grid", "00601")
    replace(folder, files, "town", "07030")
    clean = case_hash(read_case(folder))
    replace(folder, [file], "00601", "601")
    replace(folder, [file], "07030", "7030")
    assert case_hash(read_case(folder)) == clean


def test_two_buses_that_differ_by_a_zero_stay_two(folder):
    files = ["case.yaml", *(f"{table}.csv" for table in TABLES)]
    replace(folder, files, "grid", "7030")
    replace(folder, files, "town", "07030")
    assert read_case(folder).buses["bus"].tolist() == ["7030", "07030"]


@pytest.mark.parametrize("name", ["=1+1", "'=1+1", "@home"])
def test_another_program_reads_the_same_names_from_a_written_case(folder, tmp_path, name):
    replace(folder, [f"{table}.csv" for table in TABLES], "town", name)
    write_case(read_case(folder), tmp_path / "copy")
    rows = csv.DictReader((tmp_path / "copy/buses.csv").read_text().splitlines())
    assert (
        [row["bus"] for row in rows] == read_case(tmp_path / "copy").buses["bus"].tolist() == ["grid", name]
    )
