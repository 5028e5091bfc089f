"""What a state's postal code tells us: its census code, clock, markets, poverty line and emissions."""

from importlib.resources import files

import pandas as pd

# The sources of state_emissions.csv, which the workflow's rule of that name derives.
EMISSIONS_SOURCE = "EPA's eGRID2018: the coal, gas and oil plants of the state's subregions"
DAMAGES_SOURCE = "EASIUR (Heo, Adams and Gao) at those plants, for 2019's population, in dollars of 2020"
GRID_LOSS = 0.049  # eGRID2018's grid gross loss for the United States

_BY_CLOCK = {  # the zone in which most of the state's people live
    "America/New_York": "CT09 DE10 DC11 FL12 GA13 IN18 KY21 ME23 MD24 MA25 MI26 NH33 NJ34 "
    "NY36 NC37 OH39 "
    "PA42 RI44 SC45 VT50 VA51 WV54",
    "America/Chicago": "AL01 AR05 IL17 IA19 KS20 LA22 MN27 MS28 MO29 NE31 ND38 OK40 SD46 TN47 TX48 WI55",
    "America/Denver": "CO08 ID16 MT30 NM35 UT49 WY56",
    "America/Phoenix": "AZ04",
    "America/Los_Angeles": "CA06 NV32 OR41 WA53",
    "America/Anchorage": "AK02",
    "Pacific/Honolulu": "HI15",
    "America/Puerto_Rico": "PR72",
}
CLOCKS = {state[:2]: clock for clock, states in _BY_CLOCK.items() for state in states.split()}
BY_FIPS = {int(state[2:]): state[:2] for states in _BY_CLOCK.values() for state in states.split()}

MARKETS = {  # the states in which each operator's market serves some load
    "CAISO": "CA NV",
    "ERCOT": "TX",
    "ISO New England": "CT MA ME NH RI VT",
    "MISO": "AR IA IL IN KY LA MI MN MO MS MT ND SD TX WI",
    "NYISO": "NY",
    "PJM": "DC DE IL IN KY MD MI NC NJ OH PA TN VA WV",
    "SPP": "AR IA KS LA MN MO MT ND NE NM OK SD TX WY",
}

# The Department of Health and Human Services' guidelines: one person, and each further one.
_POVERTY_USD = {
    2017: (12060, 4180),
    2018: (12140, 4320),
    2019: (12490, 4420),
    2020: (12760, 4480),
    2021: (12880, 4540),
    2022: (13590, 4720),
    2023: (14580, 5140),
    2024: (15060, 5380),
    2025: (15650, 5500),
}


def poverty_line_usd(state: str, year: int) -> tuple[float, float] | None:
    """The federal poverty line for one person and for each further one, or None where it is not known."""
    return None if state in ("AK", "HI", "PR") else _POVERTY_USD.get(year)


def state_figures(state: str | None, unit: str) -> dict[str, float]:
    """By pollutant, the state's emission rate (`unit` t_per_mwh) or health damage (usd_per_t), if known."""
    with files(__package__).joinpath("state_emissions.csv").open("rb") as file:
        row = pd.read_csv(file, index_col="state").reindex([state]).filter(like=unit).iloc[0].dropna()
    return {str(column).removesuffix(f"_{unit}"): value for column, value in row.items()}
