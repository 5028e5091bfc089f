import pytest

from fairtariff import solve
from fairtariff.errors import InputError
from fairtariff.paper.replication import fits
from fairtariff.paper.replication.tables import calibration_table
from fairtariff.replication import calibrate, fitted_values, read_published
from fairtariff.studies import build_case


@pytest.fixture
def refit(config, calibration, published, raw, market):
    """Fit one setting again, with the others held and some published cells changed."""

    def fit(setting, changes):
        plan = config.studies["replication"].replace(**fitted_values(calibration) | {setting: "fitted"})
        moved = {name: published[name].model_copy(update={"value": text}) for name, text in changes.items()}
        return fitted_values(calibrate(plan, config.calibration, published | moved, raw, market))[setting]

    return fit


def test_six_scalars_and_the_peak_window_are_fitted(calibration):
    scalars = set(calibration["setting"]) - {"peak_start_hour", "peak_end_hour"}
    assert len(scalars) == 6
    assert calibration["value"].between(calibration["low"], calibration["high"]).all()


@pytest.mark.slow_except("household_size-*", "tariff_*", "peak_end_hour-*", "capital_usd-*")
@pytest.mark.parametrize(
    ("setting", "changes", "least", "most"),
    [
        ("household_size", {"II flat 9% tariff": "35.00"}, 1.12, 1.125),  # 39.26 / 35
        ("damage_factor", {"II flat 10% objective": "2.508e9"}, 2, 2.002),
        ("tariff_min_usd_per_mwh", {"III tou 8% off-peak": "8.4"}, 0.5, 0.5),
        ("tariff_mean_max_usd_per_mwh", {"II flat 10% tariff": "85.36"}, 2, 2),
        ("peak_preference", {"III tou 9% off-peak": "25.0"}, 0.8, 0.9),
        ("peak_end_hour", {"III tou 12% off-peak": "35.00"}, 1.04, 1.1),
        ("capital_usd", {"II flat 8% status": "solved"}, 0.3, 0.5),
    ],
)
def test_a_moved_target_moves_its_value(refit, calibration, setting, changes, least, most):
    assert least <= refit(setting, changes) / fitted_values(calibration)[setting] <= most


@pytest.mark.slow
def test_a_status_changes_just_outside_the_range_of_capital(config, calibration, raw, market):
    study = config.studies["replication"].resolve(fitted_values(calibration))
    low, high = calibration.set_index("setting").loc["capital_usd", ["low", "high"]]

    def statuses(tariff, capital_usd):
        cases = (build_case(study.replace(capital_usd=capital_usd * f), raw, market) for f in (0.999, 1.001))
        return [solve(case, tariff, 0.08).status for case in cases]

    assert statuses("flat", low) == statuses("tou", high) == ["solved", "infeasible"]


@pytest.mark.slow
def test_the_capital_is_found_again_from_the_flat_tariff_that_it_gives(studies, published, raw, market):
    def build(**changes):
        return build_case(studies["printed"].replace(**changes), raw, market)

    price = solve(build(capital_usd=1e9), "flat", 0.12).peak_usd_per_mwh
    cell = published["II flat 12% tariff"].model_copy(update={"value": f"{price:.2f}"})
    fit = fits.capital(build, [cell])
    assert 0.99e9 < fit.low < 1e9 < fit.high < 1.01e9


def test_the_table_of_fits_gives_each_value_with_its_range(calibration):
    (rows,) = calibration_table(calibration).groups
    assert [row[0] for row in rows] == calibration["setting"].tolist()
    (size,) = (row for row in rows if row[0] == "household_size")
    assert float(size[2]) < float(size[1]) < float(size[3]) and size[4] == "II flat 9% tariff = 39.26"


def test_targets_that_no_value_meets_are_refused(refit):
    with pytest.raises(InputError, match="calibration of capital_usd: no sum gives its targets"):
        refit("capital_usd", {"II flat 9% status": "infeasible"})


@pytest.mark.parametrize(
    ("target", "cause"),
    [("II flat 99% tariff", "no published cell is named"), ("II flat 9% profit", "must be a row's tariff")],
)
def test_a_wrong_target_is_refused(config, published, raw, market, target, cause):
    targets = config.calibration.replace(household_size=target)
    with pytest.raises(InputError, match=cause):
        calibrate(config.studies["replication"], targets, published, raw, market)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("II,flat,0.09,1 1 1,,status,done", "row 2: a status is solved or infeasible"),
        ("II,flat,,1 1 1,,tariff,39", "row 2: .* a tariff and a burden"),
        ("I,,,,3,load,1\nI,,,,3,load,2", "row 3: repeats I bus 3 load"),
    ],
)
def test_a_wrong_published_table_is_refused(tmp_path, rows, cause):
    (tmp_path / "published.csv").write_text(f"table,tariff,burden,weights,bus,quantity,value\n{rows}\n")
    with pytest.raises(InputError, match=cause):
        read_published(tmp_path / "published.csv")
