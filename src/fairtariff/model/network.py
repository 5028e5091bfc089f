"""A case's network as arrays, with buses by their row in buses.csv."""

import numpy as np
import pandas as pd

from fairtariff.arrays import Floats, Ints
from fairtariff.cases.case import Case


class Network:
    def __init__(self, case: Case) -> None:
        self.settings = case.settings
        self.buses = case.buses
        self.lines = case.lines
        self.units = case.generators
        number = pd.Index(case.buses["bus"]).get_indexer
        self.root = int(number(pd.Index([case.settings.root_bus]))[0])
        self.sites: Ints = number(pd.Index(case.generators["bus"]))
        self.starts: Ints = number(pd.Index(case.lines["from_bus"]))
        self.ends: Ints = number(pd.Index(case.lines["to_bus"]))
        self.limits_mva: Floats = np.nan_to_num(case.lines["limit_mva"].to_numpy(float), nan=np.inf)
