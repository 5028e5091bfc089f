"""The audit behind `fairtariff verify`: each field of a stored result, against its case."""

from dataclasses import dataclass, field

from fairtariff.design.designer import versions
from fairtariff.design.result import Result
from fairtariff.mpcc.methods import DEFAULT_METHOD


@dataclass
class Audit:
    """A field that the result states is unchecked until an audit `confirms` it, so none can be forgotten."""

    faults: list[str] = field(default_factory=list)
    judged: set[str] = field(default_factory=set)

    def confirm(self, *names: str) -> None:
        """Mark these fields as checked and true."""
        self.judged.update(names)

    def refute(self, name: str, cause: str) -> None:
        """Mark a field as checked and false, and record why."""
        self.judged.add(name)
        self.faults.append(f"{name}: {cause}")

    def judge(self, name: str, holds: object, cause: str) -> None:
        """Confirm the field if `holds`, and else refute it."""
        if holds:
            self.confirm(name)
        else:
            self.refute(name, cause)

    def require(self, name: str, holds: object, cause: str) -> None:
        """Refute the field unless `holds`. The condition is only necessary, so it confirms nothing."""
        if not holds:
            self.refute(name, cause)


def is_repeatable(result: Result) -> bool:
    """Whether a result claims this release's default method, run in full with no time limit or interrupt."""
    if result.provenance is None:
        return False
    options, version = result.provenance.options, result.provenance.versions.get("fairtariff")
    is_timed = options.get("search_globally") or options.get("time_limit_s") or options.get("interrupted")
    return (
        version == versions()["fairtariff"]
        and result.method == DEFAULT_METHOD
        and not is_timed
        and options.get("prove") is not False
    )
