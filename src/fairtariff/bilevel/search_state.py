"""The state of one search: its problem, its time, its best point and its lower bound."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from fairtariff.bilevel.followers import State
from fairtariff.bilevel.game import Game
from fairtariff.bilevel.leader import Scalarisation
from fairtariff.bilevel.tolerances import SAME_OBJECTIVE
from fairtariff.mpcc.records import Stationarity
from fairtariff.mpcc.run import Run


@dataclass(frozen=True, eq=False)
class Candidate:
    """A feasible point of the whole game, and its stationarity if that has been decided."""

    state: State
    objective: float
    stationarity: Stationarity | None = None

    @property
    def is_certified(self) -> bool:
        """Whether the point is shown to be B-stationary."""
        return self.stationarity is not None and self.stationarity.b_stationary is True

    def beats(self, other: "Candidate | None") -> bool:
        """Whether its objective is lower, or equal with a certificate that the other lacks."""
        if other is None:
            return True
        if abs(self.objective - other.objective) <= SAME_OBJECTIVE * max(1, abs(other.objective) / 100):
            return self.is_certified and not other.is_certified
        return self.objective < other.objective


@dataclass(eq=False)
class SearchState:
    """One search's best point and lower bound, both scaled. A bound of infinity proves infeasibility."""

    game: Game
    goal: Scalarisation
    run: Run
    allowed_gap: Callable[[State | None], float]
    on_progress: Callable[["SearchState", Candidate | None], None] = field(default=lambda _task, _found: None)
    stage: str = ""
    best: Candidate | None = None
    bound: float = -np.inf

    @property
    def has_time(self) -> bool:
        return self.run.seconds_left > 0

    @property
    def cutoff(self) -> float:
        """The best objective less the allowed optimality gap. A lower bound this high ends the search."""
        return self.best.objective - self.allowed_gap(self.best.state) if self.best else np.inf

    @property
    def is_open(self) -> bool:
        """Whether the optimality gap is still wider than allowed, and time is left."""
        return self.bound < self.cutoff and self.has_time

    def begin(self, stage: str) -> None:
        """Name the search's next stage, and report progress."""
        self.stage = stage
        self.on_progress(self, self.best)

    def offer(self, found: Candidate | None) -> bool:
        """Keep a point if it is the best so far, and say whether it is."""
        if found is None or not found.beats(self.best):
            return False
        self.best = found
        self.on_progress(self, self.best)
        return True

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        self.on_progress(self, self.best)
