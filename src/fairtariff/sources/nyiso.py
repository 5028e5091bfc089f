"""NYISO's zones, and its readers under their first names."""

from fairtariff.sources.markets.nyiso import LOCAL_TIME, ZONES
from fairtariff.sources.markets.reading import read_nyiso_fuel_mix as read_fuel_mix
from fairtariff.sources.markets.reading import read_nyiso_load as read_load
from fairtariff.sources.markets.reading import read_nyiso_prices as read_prices

__all__ = ["LOCAL_TIME", "ZONES", "read_fuel_mix", "read_load", "read_prices"]
