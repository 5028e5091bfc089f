from functools import cache

import pytest

from fairtariff import sweep
from fairtariff.paper.replication.scorecard import Solved
from fairtariff.replication import calibrate, fitted_values, read_published, score
from fairtariff.studies import build_case, demographics


@pytest.fixture(scope="session")
def published(repository):
    return read_published(repository / "data/raw/published.csv")


@pytest.fixture(scope="session")
def calibration_of(config, published, raw, market):
    """From the declared targets alone: a fit that looked at any other cell would fail."""

    @cache
    def fit(study):
        targets = config.targets_of(study)
        declared = {name: published[name] for name in targets.cells}
        return calibrate(config.studies[study], targets, declared, raw, market)

    return fit


@pytest.fixture(scope="session")
def card_of(config, calibration_of, published, raw, market):
    @cache
    def scorecard(name):
        calibration = calibration_of(name if name in config.own_calibrations else "replication")
        study = config.studies[name].resolve(fitted_values(calibration))
        case = build_case(study, raw, market)
        results = sweep(case, ["flat", "tou"], weights=config.sweep.weights)
        if name == "replication":
            results += sweep(case, ["locational-tou", "locational-hourly"], [0.06, 0.12])
        solved = Solved(case, demographics(study.zip_codes, raw), results)
        return score(solved, published, config.targets_of(name))

    return scorecard


@pytest.fixture(scope="session")
def calibration(calibration_of):
    return calibration_of("replication")


@pytest.fixture(scope="session")
def card(card_of):
    return card_of("replication")


@pytest.fixture(scope="session")
def calibrations(config, calibration_of):
    """Each calibration, by its study's name. A test that uses them all is slow."""
    return {study: calibration_of(study) for study in ("replication", *config.own_calibrations)}


@pytest.fixture(scope="session")
def cards(config, card_of):
    """Each study's scorecard, by its name. A test that uses them all is slow."""
    return {name: card_of(name) for name in config.studies}


@pytest.fixture(scope="session")
def studies(config):
    """Each study, with invented round numbers where it leaves a setting to the calibration."""
    values = {"peak_start_hour": 10, "peak_end_hour": 22, "household_size": 2, "peak_preference": 0.95}
    values |= {"tariff_min_usd_per_mwh": 15, "tariff_mean_max_usd_per_mwh": 45}
    values |= {"capital_usd": 1e9, "damage_factor": 500}
    return {name: plan.resolve(values) for name, plan in config.studies.items()}
