import json
import shutil
import struct

import pytest
import samples

from examples import FOLDER
from fairtariff import InputError, read_case, read_results
from fairtariff.files import limits
from fairtariff.files.json_text import parse_json
from fairtariff.files.settings import read_yaml
from fairtariff.files.tables import read_table
from fairtariff.mpcc.formats import read_mpcc
from fairtariff.sources.census import read_areas
from fairtariff.sources.nyiso import read_units

SHEET = "xl/worksheets/sheet1.xml"


def refusal(read, path, data):
    path.write_bytes(data)
    with pytest.raises(InputError, match=path.name) as caught:
        read(path)
    return str(caught.value)


def claiming(data, size):
    """An archive whose first member claims to unpack to `size`."""
    at = data.index(b"PK\x01\x02") + 24
    return data[:at] + struct.pack("<I", size) + data[at + 4 :]


@pytest.mark.slow_except("read_table", "read_mpcc")
@pytest.mark.parametrize("read", [read_table, read_areas, read_units, read_results, read_mpcc])
def test_file_size(tmp_path, read):
    with (tmp_path / "big.json").open("wb") as file:
        file.truncate((mib := 400 if read is read_results else 100) * 2**20 + 1)
    with pytest.raises(InputError, match=f"over the limit of {mib} MiB"):
        read(tmp_path / "big.json")


@pytest.mark.parametrize("read", [read_areas, read_results, read_mpcc])
def test_json_nesting(tmp_path, read):
    assert str(limits.NESTING) in refusal(read, tmp_path / "deep.json", b"[" * 51 + b"]" * 51)


def test_brackets_in_json_strings_are_no_nesting():
    content = ["\\", '"' + "[" * 60]
    assert parse_json(json.dumps(content), "f") == content


@pytest.mark.parametrize(
    ("link", "limit"),
    [
        ("[*a{0}, *a{0}]", limits.SETTINGS_VALUES),
        ("{{<<: [*a{0}, *a{0}]}}", limits.SETTINGS_VALUES),
        ("[*a{0}]", limits.NESTING),
    ],
)
def test_yaml_aliases_count_as_what_they_stand_for(tmp_path, link, limit):
    text = "a0: &a0 {x: 1}\n" + "".join(f"a{n + 1}: &a{n + 1} {link.format(n)}\n" for n in range(60))
    assert str(limit) in refusal(read_yaml, tmp_path / "s.yaml", text.encode())


def test_a_yaml_alias_inside_itself(tmp_path):
    assert "contains it" in refusal(read_yaml, tmp_path / "s.yaml", b"a: &a [*a]")


@pytest.mark.parametrize(
    ("read", "make", "limit"),
    [
        (read_yaml, lambda: b"#" * 2**19, limits.SETTINGS_BYTES),
        (read_areas, lambda: b"[[" + b"0," * 10**7, limits.JSON_VALUES),
        (read_table, lambda: b"\n" * 2_000_001, limits.TABLE_LINES),
        (read_table, lambda: b"a," * 20_000, limits.TABLE_COLUMNS),
        (read_table, lambda: b"a," * 10_000 + b"\n1" * 2_001, limits.TABLE_CELLS),
        (
            read_areas,
            lambda: samples.archive(dict.fromkeys(map(str, range(2_001)), "")),
            limits.ARCHIVE_MEMBERS,
        ),
        (read_areas, lambda: claiming(samples.archive({"a.csv": "a"}), 2**30), limits.UNPACKED_BYTES),
        (read_units, lambda: claiming(samples.archive({SHEET: "a"}), 2**26), limits.WORKBOOK_BYTES),
        (read_units, lambda: samples.archive({SHEET: "<c/>" * 2_000_001}), limits.WORKBOOK_ITEMS),
    ],
    ids=lambda value: getattr(value, "unit", ""),
)
def test_past_a_limit_the_refusal_states_it(tmp_path, read, make, limit):
    assert str(limit) in refusal(read, tmp_path / "input", make())


def test_an_archive_that_understates_its_size(tmp_path):
    data = claiming(samples.archive({"a.csv": "a" * 10**6}), 10)
    assert "damaged archive" in refusal(read_areas, tmp_path / "a.zip", data)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b'<row r="7"', b'<row r="2000000000"', str(limits.WORKBOOK_ITEMS)),
        (b"<worksheet", b'<!DOCTYPE w [<!ENTITY a "a">]><worksheet', "declares XML entities"),
    ],
)
def test_a_small_workbook_that_stands_for_a_huge_one(tmp_path, old, new, cause):
    parts = samples.workbook_parts()
    data = samples.archive(parts | {SHEET: parts[SHEET].replace(old, new)})
    assert cause in refusal(read_units, tmp_path / "book.xlsx", data)


@pytest.mark.parametrize(("hours", "limit"), [(2_001, limits.BUS_HOURS), (100_001, limits.CASE_ROWS)])
def test_the_size_of_a_case(tmp_path, hours, limit):
    folder = shutil.copytree(FOLDER / "two-bus", tmp_path / "case")
    for file, rows in (("buses.csv", "b\n" * 1_000), ("hours.csv", "d\n" * hours)):
        (folder / file).write_text((folder / file).read_text() + rows)
    with pytest.raises(InputError, match=rf"hours\.csv.* over the limit of {limit}"):
        read_case(folder)


def test_the_docs_state_every_limit(repository):
    page = (repository / "docs/reference/input-files.md").read_text()
    stated = [limit for limit in vars(limits).values() if isinstance(limit, limits.Limit)]
    assert [str(limit) for limit in stated if f"- {limit}\n" not in page] == []
