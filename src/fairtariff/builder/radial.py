"""A radial feeder, and its flows and voltages in the linear model."""

from dataclasses import dataclass
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd

from fairtariff.arrays import Floats


@dataclass(frozen=True, eq=False)
class Feeder:
    """Lines and generators as a case has them. Buses have voltage limits and a nominal load."""

    base_mva: float
    root_bus: str
    buses: pd.DataFrame
    lines: pd.DataFrame
    generators: pd.DataFrame
    notes: tuple[str, ...] = ()
    file: Path | None = None  # None for tables in CSV

    def outward(self) -> list[tuple[int, int, int]]:
        """The rows of each line, its near bus and its far bus, with no line before the one that feeds it."""
        number = {bus: row for row, bus in enumerate(self.buses["bus"])}
        graph = nx.Graph()
        graph.add_nodes_from(number.values())
        for line, (start, end) in enumerate(zip(self.lines["from_bus"], self.lines["to_bus"], strict=True)):
            graph.add_edge(number[start], number[end], line=line)
        return [(graph[a][b]["line"], a, b) for a, b in nx.bfs_edges(graph, number[self.root_bus])]

    def linear_flow(self, load_mva: np.ndarray, root_pu: float) -> tuple[np.ndarray, Floats]:
        """Each line's outward flow and each bus's voltage by LinDistFlow, for complex loads by bus.

        The loads may have a column for each hour.
        """
        order, beyond = self.outward(), load_mva.astype(complex)
        flow_mva = np.zeros((len(self.lines), *beyond.shape[1:]), complex)
        squared = np.full(beyond.shape, root_pu**2)
        for line, near, far in reversed(order):
            flow_mva[line] = beyond[far]
            beyond[near] += beyond[far]
        r_pu, x_pu = self.lines["r_pu"].to_numpy(float), self.lines["x_pu"].to_numpy(float)
        drops = (2 * (r_pu * flow_mva.T.real + x_pu * flow_mva.T.imag) / self.base_mva).T
        for line, near, far in order:
            squared[far] = squared[near] - drops[line]
        return flow_mva, np.sqrt(squared.clip(min=0))

    def nominal_mva(self) -> np.ndarray:
        return self.buses["nominal_mw"].to_numpy(float) + 1j * self.buses["nominal_mvar"].to_numpy(float)

    def by_bus(self, units: pd.DataFrame, column: str) -> Floats:
        return units.groupby("bus")[column].sum().reindex(self.buses["bus"], fill_value=0).to_numpy(float)
