# Each value is marked with its standing:
#   paper    stated in the paper
#   sourced  from a publisher; data/raw/README.md names it
#   assumed  our choice, where the paper is silent
#   fitted   chosen by looking at the paper's tables. As a value, the word takes the calibration's result.

# A folder of the publishers' own files. When it is set, the job regenerates data/raw/ from them.
publisher_files: null

# Where each source lies in that folder. A * takes several files.
sources:
  goldbook: goldbook/2019-NYCA-Generators-Raw.xlsx
  heat_rate_fits: emissions/genParamAll_2019.csv
  weekly_fuel_prices: emissions/fuelPriceWeekly_2019.csv
  epa_units: emissions/emission_2019.csv
  egrid_totals: emissions/egrid-totals/eGRID_2018.csv
  egrid_rates: emissions/ef_pollutants_egrid.csv
  nyiso_load: nyiso/palIntegrated/2019*.zip
  nyiso_prices: nyiso/damlbmp_zone/2019*.zip
  nyiso_fuel_mix: nyiso/rtfuelmix/2019*.zip
  feeder_buses: networks/manhattan/Node.csv
  feeder_lines: networks/manhattan/Line.csv
  feeder_generators: networks/manhattan/Generator.csv
  zonal_buses: networks/nyiso/Node.csv
  zonal_load: networks/nyiso/load24data-NYISO.csv
  zip_atlas: census/wealth_by_zip.csv
  gazetteer: geography/2016_Gaz_zcta_national.txt
  acs_incomes: census/MedianIncome.csv
  acs_household_sizes: census/zip_census_data.csv
  acs_brackets: census/Household Income_NYC_by zip_2020.csv
  egrid_plants: emissions/egrid-plants/eGRID_2018.csv
  easiur_damages: easiur/sc_8.6MVSL_*_pop2005.hdf5
  easiur_growth: easiur/sc_growth_rate_pop2005_pop2040_*.hdf5

# Outlines of ZIP codes in that folder, for the map in the report of manhattan-2019.
outlines: geography/MODZCTA_2010_WGS1984.geo.json

market:
  carbon_price_usd_per_t: &rggi 5.9745  # sourced: $5.42 a short ton, the mean of RGGI's 2019 auctions
  thermal_availability: 0.9  # assumed: the share of summer capability that is not out of service
  heat_rate: full_load  # assumed: counts no-load fuel, which incremental leaves out
  fuel_price_factor: 1  # the fuel prices as published
  # sourced: EIA's Henry Hub spot price in each month of 2019
  gas_hub_usd_per_mmbtu: [3.11, 2.69, 2.95, 2.65, 2.64, 2.40, 2.37, 2.22, 2.56, 2.33, 2.65, 2.22]
  gas_spread_factor: 1  # assumed: a zone pays the hub's price, plus its forecast spread over the cheapest zones
  import_shares: {A: 0.25, D: 0.45, J: 0.1, K: 0.2}  # assumed: where net imports enter

# The instances that each study solves.
sweep:
  tariffs: [flat, tou, locational-tou, locational-hourly]  # paper: Cases 1 to 4
  burdens: [0.06, 0.07, 0.08, 0.09, 0.10, 0.11, 0.12]  # paper
  weights: [[1, 1, 1], [1, 2, 2], [1, 5, 5]]  # paper: welfare, health, climate
  methods: [structured, scholtes]  # the first fills the tables; the rest run on printed and replication only

studies:
  # The model as the paper prints it.
  printed: &printed
    prices: cleared  # or observed, for NYISO's day-ahead prices
    wholesale_emissions: total  # paper
    peak_start_hour: 8  # paper: Con Edison's peak, 08:00 to 24:00
    peak_end_hour: 24
    root_bus: "1"  # paper
    import_limit_mw: 2100  # assumed

    zip_codes:  # fitted: sets whose populations sum to those of Table I
      "3": [10001, 10011, 10012, 10013, 10014, 10018, 10019, 10020, 10036]
      "4": [10023, 10024, 10025, 10026, 10027, 10029, 10030, 10035, 10037, 10039]
      "5": [10002, 10010, 10016, 10017, 10021, 10028, 10031, 10032, 10033, 10034, 10040]
      "6": [10004, 10005, 10006, 10007, 10038, 10280]
    household_size: fitted
    peak_preference: fitted
    flexible_budget_share: 0.0001  # assumed
    residential_share: 1  # paper: a bus's whole load is billed to its households
    utility_usd_per_mwh: 1  # paper

    capital_usd: fitted
    recovery_years: 20  # paper
    discount_rate: 0.05  # paper
    rate_of_return: 0.11  # paper
    revenue_rule: exact  # paper
    burden_basis: bill  # paper
    tariff_min_usd_per_mwh: fitted
    tariff_max_usd_per_mwh: 200  # assumed
    tariff_mean_max_usd_per_mwh: fitted
    peak_ratio: 1  # assumed

    carbon_tax_usd_per_t: *rggi
    social_cost_of_carbon_usd_per_t: 50  # sourced: the Interagency Working Group's central value for 2020
    stack: p150  # assumed: EASIUR's 150 m stack
    damage_year: 2019  # EASIUR's population is grown to this year
    damage_income_factor: 1.115649  # sourced: EASIUR's income index, 1.192168 in 2019 over 1.068587 in 2005
    damage_dollar_factor: 1.246  # sourced: 2010 dollars to 2020 dollars, as in NREL's REopt
    damage_factor: 1

  # The reading that the paper's numbers imply.
  replication:
    <<: *printed
    wholesale_emissions: marginal  # assumed: lets a tariff move the damages
    peak_start_hour: fitted
    peak_end_hour: fitted
    revenue_rule: floor  # inferred from Tables II and III
    burden_basis: mean_tariff  # inferred from Tables II and III
    damage_factor: fitted

  # A second reading: the regulator chooses the dispatch, as it would if the paper's undefined zeta was free.
  regulator-dispatches:
    <<: *printed
    dispatcher: regulator
    root_lines_limited: false  # assumed
    peak_start_hour: fitted
    peak_end_hour: fitted
    peak_preference: 0.5  # assumed
    burden_basis: mean_tariff  # inferred from Tables II and III
    tariff_mean_max_usd_per_mwh: 200  # assumed: no limit beyond that on each price
    damage_factor: fitted

# Real households, units, load and prices on the paper's network, with nothing fitted. A key that is not
# under `sources` is assumed. docs/reference/studies.md gives the defaults, and docs/explanation/manhattan.md the rest.
manhattan_2019:
  root_bus: "1"
  bus_centres:  # a ZIP code or a unit belongs to the nearest; each is the Gazetteer's point of a ZIP code
    "3": [40.755, -73.993]  # 10018, Midtown
    "4": [40.811, -73.953]  # 10027, Harlem
    "5": [40.726, -73.979]  # 10009, the East Village
    "6": [40.706, -74.009]  # 10005, the Financial District
  city_nominal_mw: 9397  # the city's load at which each bus has its nominal load
  household_kwh_per_month: 350
  average_price_usd_per_mwh: 283.26
  peak_start_hour: 8
  peak_end_hour: 24
  carbon_tax_usd_per_t: *rggi
  social_cost_of_carbon_usd_per_t: 50
  stack: p150
  damage_income_factor: 1.115649
  damage_dollar_factor: 1.246
  sources:
    city_nominal_mw: Zone J's nominal load in Jip Kim's networks (jipkim/IA)
    household_kwh_per_month: Con Edison's typical New York City residential customer (its release of 23 May 2019)
    average_price_usd_per_mwh: That customer's $99.14 a month in June to September 2019 (Con Edison, second-hand)
    peak_start_hour: Con Edison's peak hours, as the paper gives them
    peak_end_hour: Con Edison's peak hours, as the paper gives them
    carbon_tax_usd_per_t: The mean of RGGI's 2019 auctions (second-hand)
    social_cost_of_carbon_usd_per_t: The Interagency Working Group's central value for 2020 (second-hand)
    damage_income_factor: EASIUR's income index, 2019 over 2005
    damage_dollar_factor: 2010 dollars to 2020 dollars, as in NREL's REopt

  burdens: [0.02, 0.025, 0.03, 0.035, 0.04, 0.06]  # real bills are a far smaller burden than the paper's
  report_burden: 0.03
  alternatives:  # tried one at a time
    bus_income: [mean]
    household_kwh_per_month: [300]
    average_price_usd_per_mwh: [204]  # a typical business's, in the same source
    residential_share: [0.25]
    flexible_budget_share: [0.001]
    highest_price_factor: [1.2]
    lowest_price_factor: [0.25]
    bus_centres:  # bus 4 on the Upper East Side, at 10028
      - {"3": [40.755, -73.993], "4": [40.776, -73.954], "5": [40.726, -73.979], "6": [40.706, -74.009]}

# The cells of data/raw/published.csv that each fit of the replication study looks at. No other reaches a solve.
calibration:
  peak_hours: &equal_profits  # two tariffs with one profit give the ratio of peak to off-peak energy
    - III tou 10% peak
    - III tou 10% off-peak
    - III tou 10% profit
    - III tou 12% peak
    - III tou 12% off-peak
    - III tou 12% profit
  tariff_min_usd_per_mwh: III tou 8% off-peak
  tariff_mean_max_usd_per_mwh: II flat 10% tariff
  household_size: II flat 9% tariff
  damage_factor: II flat 10% objective
  peak_preference: III tou 9% off-peak
  capital_usd: [II flat 8% status, II flat 9% status, III tou 8% status]

# A study named here is calibrated to targets of its own, and scored. Any other takes the values fitted above.
own_calibrations:
  regulator-dispatches:
    peak_hours: *equal_profits
    tariff_min_usd_per_mwh: III tou 8% off-peak
    household_size: II flat 9% tariff
    damage_factor: II flat 10% objective
    capital_usd: [II flat 10% tariff]

# For the `sensitivity` target, which also takes each fitted value to both ends of its range.
sensitivity:
  study:  # one at a time, with nothing fitted again
    prices: [observed]
    wholesale_emissions: [total]
    revenue_rule: [exact]
    burden_basis: [bill]
    import_limit_mw: [1000, 3000]
    flexible_budget_share: [0.00001, 0.001, 0.01]
    tariff_max_usd_per_mwh: [70, 500]
    peak_ratio: [0, 2]
    stack: [area, p300]
    damage_factor: [1]
  market:
    thermal_availability: [0.8, 1]
    heat_rate: [incremental]
    fuel_price_factor: [0.8, 1.2]
    gas_hub_usd_per_mmbtu: [null]
    gas_spread_factor: [0]
    import_shares: [{A: 0.5, D: 0.5}, {J: 0.5, K: 0.5}]
  readings:  # each is calibrated afresh, and then scored
    observed prices: {study: {prices: observed}}
    incremental heat rates: {market: {heat_rate: incremental}}
    Zone J's units: {city_fleet: true}
    Zone J's units, observed prices: {city_fleet: true, study: {prices: observed}}
    flexible share 0.05%: {study: {flexible_budget_share: 0.0005}}
    Zone J's units, flexible share 0.3%: {city_fleet: true, study: {flexible_budget_share: 0.003}}
    regulator dispatches: {of: regulator-dispatches}
    regulator dispatches, forecast gas: {of: regulator-dispatches, market: {gas_hub_usd_per_mmbtu: null}}
    regulator dispatches, Zone J's units: {of: regulator-dispatches, city_fleet: true}
    regulator dispatches, Zone J's units, forecast gas:
      {of: regulator-dispatches, city_fleet: true, market: {gas_hub_usd_per_mmbtu: null}}
