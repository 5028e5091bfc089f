"""Other editions of the publishers' products, and their files as people save them."""

import io

import openpyxl
import pandas as pd
import pytest
import samples
from saved_forms import FORMS

from fairtariff.errors import InputError


@pytest.fixture
def read(tmp_path):
    def read(kind, content, name="table.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return samples.read(kind, tmp_path / name)

    return read


@pytest.mark.slow_except("census", "goldbook", "price", "pums")
@pytest.mark.parametrize("kind", samples.TEXTS)
def test_each_saved_form_gives_the_clean_files_table(read, kind):
    clean = read(kind, samples.TEXTS[kind])
    for form, save in FORMS.items():
        pd.testing.assert_frame_equal(read(kind, save(samples.TEXTS[kind])), clean, obj=form)


B19013 = "Median household income in the past 12 months (in 2015 inflation-adjusted dollars)"
INCOMES = {
    "factfinder": "GEO.id,HD02_VD01,HD01_VD01\n"
    f"Id,Margin of Error; {B19013},Estimate; {B19013}\n36061,9,41000",
    "factfinder s1903": "GEO.id,HC01_EST_VC02,HC02_EST_VC02\n"
    "Id,Total; Estimate; Households,Median income (dollars); Estimate; Households\n36061,9,41000",
    "labels alone": f"Geography,Margin of Error!!{B19013},Estimate!!{B19013}\n36061,9,41000",
    "summary file": "GEO_ID|B19013_E001|B19013_M001\n36061|41000|9",
    "tidycensus": "GEOID,variable,estimate,moe\n36061,B01003_001,5,9\n36061,B19013_001,41000,9",
    "as numbers, with a total": 'GEOID,B19013_001E\n"36,061","41,000"\nTotal,"41,000"',
    "records": '[{"GEOID": "36061", "B19013_001E": 41000}]',
    "repeated column": '[["B19013_001E","B19013_001E","state","county"],["41000","41000","36","061"]]',
    "title naming a state": "State:,New York\nzip,B19013_001E\n36061,41000",
    "names and fips": "State,County,FIPS,B19013_001E\nNY,New York,36061,41000",
    "archive of 2021": samples.archive(
        {"A_data_with_overlays_2021.csv": "GEO_ID,B19013_001E\n36061,41000", "A_metadata_2021.csv": "a,b"}
    ),
}


@pytest.mark.parametrize("form", INCOMES)
def test_census_layouts(read, form):
    assert read("census", INCOMES[form])[["geoid", "income_usd"]].to_numpy().tolist() == [["36061", 41000]]


def test_factfinders_table_of_one_race_is_not_everyones_income(read):
    assert "income_usd" not in read("census", INCOMES["factfinder"], "ACS_15_5YR_B19013B_with_ann.csv")


@pytest.mark.parametrize(
    ("rows", "geoids"),
    [
        ("1001020100,a\n36061000201,b", ["01001020100", "36061000201"]),
        ("6001,Alameda County", ["06001"]),
        ("36,a\n36061,b", ["36", "36061"]),
        ("3601,District 1", ["3601"]),
    ],
)
def test_zeros_come_back_only_where_the_length_shows(read, rows, geoids):
    assert read("census", f"GEOID,NAME\n{rows}")["geoid"].tolist() == geoids


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("GEOID,B19013_001E\n3.6061E+10,1", "row 2: a spreadsheet has rounded"),
        ("GEOID,B19013_001E\n36,1\n36,2", "row 3: area 36 is listed twice"),
        ("GEOID,B19013_001E,B19013_001E\n36,1,2", "appears 2 times"),
        ("GEOID;B19013_001E\n36;36.500", "ambiguous"),
        ('GEOID,B19013_001E,B25010_001E\n36,36.500,"2,5"', "ambiguous"),
        ('"Label (Grouping)","Ohio!!Estimate"\nTotal,5', "table view"),
        (samples.archive(samples.workbook_parts()), "is a workbook"),
    ],
    ids=range(7),
)
def test_census_files_in_doubt_are_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read("census", text)


def test_loads_before_2005_keep_the_joint_zone(read):
    load = read("nyiso-load", "Time Stamp,Name,Integrated Load\n01/05/2004 00:00,N.Y.C._LONGIL,7000")
    assert load[["zone_letter", "load_mw"]].to_numpy().tolist() == [["JK", 7000]]


@pytest.mark.parametrize("stamp", ["7/20/19 16:00", "7/20/2019 4:00 PM", "2019-07-20T16:00:00"])
def test_times_from_a_spreadsheet_under_a_header_cut_inside_its_quotes(read, stamp):
    prices = read("nyiso-price", f'"Time Stamp","Name","LBMP ($/MWH\n"{stamp}","NYC",50.5\n')
    assert prices.to_numpy().tolist() == [[pd.Timestamp("2019-07-20T20:00Z"), "N.Y.C.", "J", 50.5]]


def test_a_gold_book_with_its_header_repeated_on_each_page(read):
    assert read("goldbook", samples.GOLDBOOK * 2)["summer_mw"].tolist() == [10.5, 20.25] * 2


def test_a_workbook_whose_numbers_are_text_with_decimal_commas(read):
    book = openpyxl.Workbook()
    for row in (
        ("Hour Ending", "COAST", "ERCOT"),
        ("01/01/2021 01:00", "838,353", "1.211,5"),
        ("01/01/2021 02:00", "840,5", "9"),
    ):
        book.active.append(row)
    book.save(saved := io.BytesIO())
    assert sorted(read("load", saved.getvalue(), "load.xlsx")["load_mw"]) == [9, 838.353, 840.5, 1211.5]


@pytest.mark.parametrize(
    ("kind", "old", "new"),
    [
        ("pums", "\n", "\r"),
        ("egrid-totals", "FacilityID,FlowName", "Facility ID,Flow Name"),
        ("network-load", "time,1,2", "time,1.0,2.0"),
    ],
)
def test_other_spellings_read_alike(read, kind, old, new):
    text = samples.TEXTS[kind]
    pd.testing.assert_frame_equal(read(kind, text.replace(old, new)), read(kind, text))
