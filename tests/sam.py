"""Bills from NREL's System Advisor Model, which shares no code with ours."""

import json

import numpy as np
import pytest

HOURS_A_YEAR = 8760


def pysam_bills(rate, hourly_kwh, solar_kwh=None):
    """Twelve monthly bills under a rate in OpenEI's layout, as PySAM's own converter reads it."""
    utilityrate = pytest.importorskip("PySAM.Utilityrate5", reason="needs nrel-pysam")
    from PySAM.UtilityRateTools import URDBv8_to_ElectricityRates

    model = utilityrate.new()
    model.ElectricityRates.assign(URDBv8_to_ElectricityRates(json.loads(json.dumps(rate))))
    model.ElectricityRates.rate_escalation = [0]
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0})
    solar_kwh = np.zeros(HOURS_A_YEAR) if solar_kwh is None else solar_kwh
    model.SystemOutput.assign({"gen": list(solar_kwh), "degradation": [0]})
    model.Load.load = list(hourly_kwh)
    model.execute()
    return np.array(model.Outputs.year1_monthly_utility_bill_w_sys)


def one_month(rate, month):
    """The rate with only that month's periods, since PySAM takes 36 at most."""
    keys = ["energyweekdayschedule", "energyweekendschedule"]
    used = sorted({period for key in keys for period in rate[key][month]})
    schedules = {key: [[used.index(period) for period in rate[key][month]]] * 12 for key in keys}
    return rate | schedules | {"energyratestructure": [rate["energyratestructure"][n] for n in used]}
