"""Load and prices from publishers on different clocks, and dates with the day first."""

import numpy as np
import pandas as pd
import pytest

from fairtariff import InputError, build_study
from fairtariff.files.notes import collecting_notes
from fairtariff.sources import read_source

STARTS = pd.date_range("2019-07-01 05:00", periods=72, freq="h")  # in UTC; 21:00 is 16:00 in Chicago
PEAKS = 10 + 5 * (STARTS.hour == 21)
HOUR = pd.Timedelta(hours=1)


def table(header, row, shift_hours):
    stamps = STARTS + shift_hours * HOUR
    return header + "\n" + "".join(row(at, peak) + "\n" for at, peak in zip(stamps, PEAKS, strict=True))


def hour_ending(row):
    return lambda at, peak: row.format(f"{at:%m/%d/%Y}", at.hour + 1, peak)


LOADS = {
    "EIA-930": table("BA,UTC time,Generation only?,Demand", "PJM,{},N,{}".format, 1),
    "SPP": table("MarketHour,CSWS", "{:%m/%d/%Y %H:%M},{}".format, 1),
    "MISO": table("Market Day,HourEnding,MISO ActualLoad (MWh)", hour_ending("{},{},{}"), -5),
    "ISO New England": table("Date,Hr_End,RT_Demand", hour_ending("{},{},{}"), -4),
}
PRICES = {
    "PJM": table("datetime_beginning_utc,pnode_name,total_lmp_da", "{},COMED,{}".format, 0),
    "SPP": table("GMTIntervalEnd,Settlement Location,LMP", "{:%m/%d/%Y %H:%M},HUB,{}".format, 1),
    "ISO New England": table("Date,Hr_End,DA_LMP", hour_ending("{},{},{}"), -4),
}


def build(study, load, prices, **keys):
    (study.parent / "load.csv").write_text(LOADS[load])
    (study.parent / "prices.csv").write_text(PRICES[prices])
    built = build_study(study, settings={"load": "load.csv", "prices": "prices.csv", **keys})
    mw = built.case.loads.groupby("hour")["p_mw"].sum()
    return mw.idxmax(), built.case.hours.groupby("hour")["lmp_usd_per_mwh"].sum().idxmax(), built.notes


@pytest.mark.slow_except("EIA-930-PJM", "SPP-SPP", "MISO-ISO New England", "ISO New England-PJM")
@pytest.mark.parametrize("prices", PRICES)
@pytest.mark.parametrize("load", LOADS)
def test_load_and_prices_peak_at_the_same_hour_of_the_states_clock(study, load, prices):
    *peak_hours, notes = build(study, load, prices, state="IL")
    assert peak_hours == [16, 16]
    assert any("prices are matched in UTC" in note for note in notes) == (prices != "SPP")


@pytest.mark.slow_except("SPP-16")
@pytest.mark.parametrize(("load", "hour"), [("SPP", 16), ("EIA-930", 17)])
def test_without_a_time_zone_the_loads_clock_holds_unless_it_is_utc(study, load, hour):
    *peak_hours, notes = build(study, load, "PJM")
    assert peak_hours == [hour, hour]
    assert any("matched in UTC" in note for note in notes)


def test_a_state_gives_emissions_and_damages_and_losses_raise_the_cost_of_a_mwh(study):
    built = build_study(study, settings={"state": "VT", "loss_share": "20%"})
    hour = built.case.hours.iloc[0]
    assert hour[["lmp_usd_per_mwh", "co2_t_per_mwh"]].tolist() == pytest.approx([30 / 0.8, 0.411 / 0.8])
    assert (built.case.buses["nox_usd_per_t"] > 0).all()
    assert built.extras.assumptions.set_index("name").loc["damage_usd_per_t", "standing"] == "sourced"
    assert not build_study(study, settings={"state": "HI"}).case.buses["nox_usd_per_t"].any()


@pytest.mark.parametrize(
    ("files", "days"),
    [
        ([["03/07/2019"], ["13/07/2019"]], ["07-03", "07-13"]),  # a later file tells
        ([["03/07/2019", "04/07/2019"], ["20/07/2019"]], ["07-03", "07-04", "07-20"]),
        ([["03/07/2019"], ["07/13/2019"]], ["03-07", "07-13"]),
        ([["03/07/2019", "03/08/2019"]], ["03-07", "03-08"]),
    ],
)
def test_other_rows_and_files_tell_the_order_of_a_publishers_date(tmp_path, files, days):
    for number, dates in enumerate(files):
        rows = "".join(f"{date} 12:00,WEST,1,20\n" for date in dates)
        (tmp_path / f"{number}.csv").write_text("Time Stamp,Name,PTID,LBMP ($/MWHr)\n" + rows)
    with collecting_notes() as notes:
        found = read_source("price", tmp_path)["time_local"].dt.strftime("%m-%d")
    assert np.unique(found).tolist() == days
    assert any("day first" in note for note in notes) == (days[0] == "07-03")


def test_dates_that_are_days_in_a_row_only_with_the_day_first_are_refused(tmp_path):
    rows = "".join(f"{date}/2019 12:00,WEST,1,20\n" for date in ("03/07", "04/07", "06/07", "01/08"))
    (tmp_path / "a.csv").write_text("Time Stamp,Name,PTID,LBMP ($/MWHr)\n" + rows)
    with pytest.raises(InputError, match="are ambiguous"):
        read_source("price", tmp_path)
