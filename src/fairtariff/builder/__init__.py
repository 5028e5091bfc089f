"""From downloads to a case: a feeder with census areas, or a territory with its customers."""

from fairtariff.builder.build import build_study

__all__ = ["build_study"]
