"""Each figure of a made-up file reaches its column, in our units. A pound is 0.45359237 kg."""

import pytest
import samples

POUND_T = 0.45359237e-3
FIRST_ROWS = {
    "epa-units": {
        "gross_mwh": 1000.5,
        "heat_mmbtu": 9000,
        "co2_t": 1e6 * POUND_T,
        "so2_t": 1000 * POUND_T,
        "nox_t": 4000 * POUND_T,
    },
    "egrid-totals": {"output_mwh": 7200.5 / 3600, "ch4_t": 0.012},
    "egrid-rates": {"t_per_mwh": 0.05 * POUND_T},
    "heat-rates": {"max_mw": 100, "no_load_mmbtu_per_h": 50.5, "incremental_mmbtu_per_mwh": 8.25},
    "nyiso-fuel-mix": {"generation_mw": 1200.5},
    "network-buses": {"v_min_pu": 0.9, "v_max_pu": 1.1, "nominal_mw": 10.5, "nominal_mvar": 2},
    "network-lines": {"r_pu": 0.01, "x_pu": 0.02, "limit_mva": 1500},
    "network-generators": {
        "p_min_mw": 0,
        "p_max_mw": 70.5,
        "q_min_mvar": -9,
        "q_max_mvar": 9,
        "cost_usd_per_mwh": 30,
    },
    "network-load": {"hour": 1, "load_mw": 10.5},
    "census-brackets": {"income_from_usd": 0, "income_to_usd": 10_000, "share": 0.1},
    "gazetteer": {"latitude": 18.25, "longitude": -66.75},
    "sales": {"revenue_usd": 1_200_500, "sales_mwh": 9000, "customers": 1000},
    "net-metering": {"solar_mw": 1.25, "customers": 200},
}
FILES = samples.files()


@pytest.mark.parametrize("name", FIRST_ROWS)
def test_the_first_row(tmp_path, name):
    kind, content = FILES[f"{name}.csv"]
    (tmp_path / "table.csv").write_bytes(content)
    row = samples.read(kind, tmp_path / "table.csv").iloc[0]
    assert row[list(FIRST_ROWS[name])].to_dict() == pytest.approx(FIRST_ROWS[name])
