"""Microdata, EIA-861, ResStock and weather, against their publishers' totals."""

import json
import zipfile

import pandas as pd
import pytest

from fairtariff import InputError
from fairtariff.sources import pums, read_source

HEADER = "SERIALNO,WGTP,NP,HINCP,ADJINC,ELEP,ADJHSG\n"


def test_the_districts_microdata(publisher_files):
    homes = read_source("pums", publisher_files / "households/csv_hdc.zip")
    assert (len(homes), homes["count"].sum()) == (14_755, 284_387)
    billed = homes[homes["payment"] == "billed"]
    assert billed["count"].sum() == 223_042
    assert billed["count"] @ billed["bill_usd_per_month"] / 223_042 == pytest.approx(115.79, abs=0.005)
    earning = billed[billed["income_usd_per_year"] > 0]
    over_usd = (12 * earning["bill_usd_per_month"] - 0.03 * earning["income_usd_per_year"]).clip(lower=0)
    assert earning["count"][over_usd > 0].sum() == 49_434
    assert earning["count"] @ over_usd == pytest.approx(54_692_940, abs=1)


def test_older_microdata_hold_the_codes_in_the_bill(tmp_path):
    rows = [
        "1,10,2,-500,1100000,001,1200000",
        "2,20,1,0,1100000,002,1200000",
        "3,30,4,1000,1100000,050,1200000",
    ]
    vacant_and_group_quarters = ["4,40,0,,1100000,,1200000", "5,0,1,,1100000,,1200000"]
    (file := tmp_path / "ss15hdc.csv").write_text(HEADER + "\n".join(rows + vacant_and_group_quarters))
    homes = read_source("pums", file)
    assert homes["payment"].tolist() == ["in rent", "no charge", "billed"]
    assert homes["income_usd_per_year"].tolist() == pytest.approx([-550, 0, 1100])
    assert homes["bill_usd_per_month"].dropna().tolist() == pytest.approx([60])


def test_the_api_repeats_a_household_for_each_person(tmp_path):
    rows = [
        ["SERIALNO", "SPORDER", "WGTP", "NP", "HINCP", "ADJINC", "state"],
        ["2019HU1", "1", "10", "2", "1000", "1.5", "11"],
        ["2019HU1", "2", "10", "2", "1000", "1.5", "11"],
        ["2019GQ2", "1", "0", "1", "-60000", "1.5", "11"],
    ]
    for first in (0, 1):
        (file := tmp_path / "api.json").write_text(json.dumps([row[first:] for row in rows]))
        assert read_source("pums", file)[["count", "income_usd_per_year"]].to_numpy().tolist() == [[10, 1500]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("SERIALNO,PWGTP,ADJINC\n1,5,1000000\n", "a file of persons"),
        ("WGTP,NP,HINCP,ADJINC,AGEP\n5,2,100,1000000,40\n", "needs SERIALNO or SPORDER"),
        (HEADER + "1,10,2,,1100000,50,1200000\n", "row 2: an occupied unit needs an income"),
        (HEADER + "1,10,2,5,1100000,50,1200000\n1,11,2,5,1100000,50,1200000\n", "row 3: SERIALNO 1"),
        (HEADER, "no occupied housing unit"),
    ],
)
def test_bad_microdata_are_refused(tmp_path, text, cause):
    (file := tmp_path / "homes.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_source("pums", file)


def test_large_microdata_are_streamed_and_a_cut_download_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(pums, "_SMALL_BYTES", 0)
    monkeypatch.setattr(pums, "_ROWS_AT_ONCE", 3)
    text = HEADER + "".join(f"{n},{n},1,100,1000000,50,1000000\r\n" for n in range(1, 11))
    with zipfile.ZipFile(tmp_path / "csv_hca.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("psam_h06.csv", text)
    assert read_source("pums", tmp_path / "csv_hca.zip")["count"].sum() == 55
    (tmp_path / "cut.csv").write_text(text[:-15])
    with pytest.raises(InputError, match="row 11: does not have the header's 7 cells"):
        read_source("pums", tmp_path / "cut.csv")


def test_sales_of_con_edison_and_pepco(publisher_files):
    rows = read_source("eia861-sales", publisher_files / "eia861/Sales_Ult_Cust_2019.xlsx")
    homes = rows[(rows["class"] == "residential") & rows["part"].isin(["A", "C"])]
    totals = homes.groupby(["utility", "state"])[["sales_mwh", "customers"]].sum()
    assert totals.loc[4226, "NY"].tolist() == [13_770_622, 2_959_949]
    assert totals.loc[15270, "DC"].tolist() == [2_544_507, 282_277]


def test_net_metering_of_con_edison_from_the_years_archive(publisher_files, tmp_path):
    with zipfile.ZipFile(tmp_path / "f8612019.zip", "w") as archive:
        archive.write(publisher_files / "eia861/Net_Metering_2019.xlsx", "Net_Metering_2019.xlsx")
        archive.writestr("Non_Net_Metering_Distributed_2019.xlsx", "not read")
    rows = read_source("eia861-net-metering", tmp_path / "f8612019.zip")
    own = rows[(rows["utility"] == 4226) & (rows["class"] == "residential")]
    assert own[["customers", "solar_mw"]].to_numpy().tolist() == [[27_917, 167.157]]
    assert 57313 not in set(rows["utility"])  # a third party, whose panels its utilities count


def test_resstock_totals(publisher_files):
    home = read_source("resstock", publisher_files / "loads/resstock_8510-0.parquet")
    assert home[["use_kwh", "solar_kwh"]].sum().tolist() == pytest.approx([21_980.79, 6_222.91], abs=0.005)
    assert (len(home), home["time_utc"].min()) == (8760, pd.Timestamp("2007-01-01 05:00Z"))
    state = read_source("resstock", publisher_files / "loads/resstock_ri_by_heating.parquet")
    assert state["use_kwh"].sum() / 1e6 == pytest.approx(3_635.9, abs=0.05)
    assert state["time_utc"].min() == pd.Timestamp("2018-01-01 05:00Z")


def test_a_resstock_stamp_ends_its_quarter_hour_in_eastern_standard_time(tmp_path):
    times = pd.date_range("2018-07-01 00:15", periods=8, freq="15min")
    lines = [f"CA,{time},{kwh}\n" for kwh, time in enumerate(times)]
    header = "in.state,timestamp,out.electricity.total.energy_consumption.kwh\n"
    (file := tmp_path / "up00-ca.csv").write_text(header + "".join(lines))
    hours = read_source("resstock", file)
    assert dict(zip(hours["time_utc"].dt.hour, hours["use_kwh"], strict=True)) == {5: 6, 6: 22}
    file.write_text(header + "".join(lines[:-1]))
    with pytest.raises(InputError, match="lacks a reading"):
        read_source("resstock", file)


def test_resstock_in_parquet_reads_as_in_text(tmp_path):
    pytest.importorskip("pyarrow", reason="needs pyarrow to read Parquet")
    times = pd.date_range("2018-07-01 00:15", periods=8, freq="15min")
    home = pd.DataFrame({"timestamp": times, "out.electricity.total.energy_consumption": range(8)})
    home.to_parquet(tmp_path / "home.parquet")
    hours = read_source("resstock", tmp_path / "home.parquet")
    assert dict(zip(hours["time_utc"].dt.hour, hours["use_kwh"], strict=True)) == {5: 6, 6: 22}


def test_solar_at_laguardia_in_both_layouts(publisher_files, tmp_path):
    file = publisher_files / "solar/NY-New_York_Laguardia_Arpt.tmy3"
    hours = read_source("solar", file)
    assert hours["sunlight_w_per_m2"].sum() / 1000 == pytest.approx(1_436.39, abs=0.005)
    assert hours["solar_kw_per_kw"].sum() == pytest.approx(1_295.1, rel=0.002)
    assert hours.groupby(hours["time_utc"].dt.hour)["solar_kw_per_kw"].sum().idxmax() in (16, 17)  # noon

    tmy3, times = pd.read_csv(file, skiprows=1), pd.date_range("2021", periods=8760, freq="h")
    names = {"GHI (W/m^2)": "GHI", "DNI (W/m^2)": "DNI", "DHI (W/m^2)": "DHI"}
    names |= {"Dry-bulb (C)": "Temperature", "Wspd (m/s)": "Wind Speed"}
    rows = tmy3[list(names)].rename(columns=names).assign(Month=times.month, Day=times.day, Hour=times.hour)
    site = (
        "Source,City,State,Latitude,Longitude,Time Zone,Elevation,GHI "
        "Units\nNSRDB,-,-,40.783,-73.883,-5,3,w/m2\n"
    )
    (tmp_path / "nsrdb.csv").write_text(site + rows.to_csv(index=False))
    assert read_source("solar", tmp_path / "nsrdb.csv")["solar_kw_per_kw"].equals(hours["solar_kw_per_kw"])
    (tmp_path / "nsrdb.csv").write_text(site + rows[:-2].to_csv(index=False))
    with pytest.raises(InputError, match="lacks 2 hours"):
        read_source("solar", tmp_path / "nsrdb.csv")
