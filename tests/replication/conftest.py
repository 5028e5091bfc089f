import pytest

from fairtariff import sweep
from fairtariff.replication import calibrate, fitted_values, read_published, score
from fairtariff.replication.scorecard import Solved
from fairtariff.studies import build_case, demographics


@pytest.fixture(scope="session")
def published(repository):
    return read_published(repository / "data/raw/published.csv")


@pytest.fixture(scope="session")
def calibration(config, published, raw, market):
    """From the declared targets alone: a fit that looked at any other cell would fail."""
    declared = {name: published[name] for name in config.calibration.cells}
    return calibrate(config.studies["replication"], config.calibration, declared, raw, market)


@pytest.fixture(scope="session")
def cards(config, calibration, published, raw, market):
    """Each study's scorecard, by its name."""

    def card_of(plan):
        study = plan.resolve(fitted_values(calibration))
        case = build_case(study, raw, market)
        results = sweep(case, ["flat", "tou"], weights=config.sweep.weights)
        if study.name == "replication":
            results += sweep(case, ["locational-tou", "locational-hourly"], [0.06, 0.12])
        return score(Solved(case, demographics(study.zip_codes, raw), results), published, config.calibration)

    return {name: card_of(plan) for name, plan in config.studies.items()}


@pytest.fixture(scope="session")
def card(cards):
    return cards["replication"]
