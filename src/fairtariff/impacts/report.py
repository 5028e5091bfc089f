"""The one report: findings, then sections of figures, the AC check, assumptions and the certificate."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version
from typing import Any, NamedTuple

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from fairtariff.cases import Case, case_hash
from fairtariff.design.tolerances import GAP
from fairtariff.errors import InputError
from fairtariff.impacts import tolerances, words
from fairtariff.impacts.comparison import Comparison

_FILTERS = (
    *("usd", "large_usd", "yearly", "yearly_thousands", "change", "cents", "about", "sentence"),
    *("percent", "signed_percent", "share_of", "cap"),
)


class Finding(NamedTuple):
    headline: str
    detail: str
    points: Sequence[str] = ()  # listed between the two


class Content(NamedTuple):
    """The part of a report that depends on how the case describes its customers.

    Each function takes the comparison.
    """

    template: str  # it extends report.html with a header and sections
    figures: Callable[[Any], dict[str, Any]]  # what those sections show
    findings: Callable[[Any], Iterable[Finding]]
    caveats: Callable[[Any], Iterable[str]]
    warnings: Callable[[Any], list[str]]  # for the terminal
    bills: Callable[[Any], pd.DataFrame]  # for --table


@dataclass(frozen=True, eq=False)
class Report:
    comparison: Comparison
    content: Content

    @cached_property
    def findings(self) -> list[Finding]:
        return list(self.content.findings(self.comparison))

    def html(self) -> str:
        comparison = self.comparison
        templates = Environment(
            loader=PackageLoader("fairtariff.impacts"),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        templates.filters |= {name: getattr(words, name) for name in _FILTERS}
        page = templates.get_template(self.content.template).render(
            self.content.figures(comparison),
            comparison=comparison,
            settings=comparison.case.settings,
            cap=comparison.cap,
            outcomes=comparison.outcomes,
            baseline=comparison.baseline,
            called=comparison.called,
            findings=self.findings,
            caveats=list(self.content.caveats(comparison)),
            ac=_ac_sentences(comparison),
            tolerances=tolerances,
            optimal_gap=GAP,
            case_sha256=case_hash(comparison.case),
            version=version("fairtariff"),
        )
        return page + "\n"


def designs_with_status(comparison: Comparison, status: str) -> str:
    """The quoted labels of the designs whose verdict has this status, as "a, b and c", or ""."""
    return words.listing([words.quoted(d.label) for d in comparison.designs if d.verdict.status == status])


def calendar_caveats(case: Case, then: str = "") -> Iterator[str]:
    """How the case's days make a year. `then` is added to the first caveat."""
    lengths = case.hours.groupby("day").size()
    days = "one representative day" if len(lengths) == 1 else f"{len(lengths)} representative days"
    bills = "is the mean of its twelve" if case.has_calendar else "is a twelfth of it"
    yield f"A year is built from {days}, and a monthly bill {bills}.{then}"
    if lengths.min() < 23:
        yield f"A day of this case has only {lengths.min()} of 24 hours. The others have no load."


def _ac_sentences(comparison: Comparison) -> dict[str, str]:
    """The AC check of the featured design by topic, if the case came from a feeder's file."""
    design, feeder = comparison.featured, comparison.extras.feeder
    if feeder is None or design is None or design.shown is None:
        return {}
    from fairtariff.impacts.ac_check import ac_check, sentences  # the feeders' readers take a moment to load

    try:
        return sentences(ac_check(comparison.case, design.shown, feeder))
    except InputError as error:  # the designs stand without it
        return {"Not checked": str(error)}
