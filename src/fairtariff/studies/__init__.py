"""From raw inputs to cases: the wholesale market, and the studies of Manhattan that use its prices."""

from fairtariff.studies.manhattan.case import build_case, demographics
from fairtariff.studies.market.clearing import clear_market
from fairtariff.studies.raw import read_raw
from fairtariff.studies.workflow.config import read_config

__all__ = ["build_case", "clear_market", "demographics", "read_config", "read_raw"]
