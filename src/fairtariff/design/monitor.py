"""Watching a solve as it goes, and asking it to stop."""

from collections.abc import Callable
from dataclasses import dataclass, field

from fairtariff.mpcc.run import Run


@dataclass(frozen=True)
class Progress:
    stage: str
    best_usd: float | None = None
    gap: float | None = None


@dataclass
class Monitor:
    """Once `is_stopped`, a solve ends as it would at its time limit, with its best tariff so far."""

    on_progress: Callable[[Progress], None] | None = None
    is_stopped: bool = False


@dataclass
class MonitoredRun(Run):
    monitor: Monitor = field(default_factory=Monitor)

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.monitor.is_stopped else super().seconds_left
