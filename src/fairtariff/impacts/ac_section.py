"""The report's AC check of the featured design, for a case that came from a feeder's file."""

from fairtariff.errors import InputError
from fairtariff.impacts.comparison import Comparison
from fairtariff.impacts.rate_case.comparison import PlanComparison


def ac_section(comparison: Comparison | PlanComparison) -> dict[str, object] | None:
    design, feeder = comparison.featured, comparison.extras.feeder
    if feeder is None or design is None or design.shown is None:
        return None
    from fairtariff.acflow import check, words

    try:
        said = words.sentences(check.ac_check(comparison.case, design.shown, feeder))
    except InputError as error:  # the designs stand without it
        said = {"Not checked": str(error)}
    return {"design": design.label, "sentences": said}
