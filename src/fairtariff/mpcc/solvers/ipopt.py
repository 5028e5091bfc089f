"""Ipopt through cyipopt if that works, and else through CasADi. A result records which."""

from importlib import import_module

from fairtariff.mpcc.nlp import Solver

SOLVER: Solver
try:
    SOLVER = import_module("fairtariff.mpcc.solvers.ipopt_cyipopt").SOLVER
except Exception:  # a build against another NumPy or a lost library raises more than ImportError
    SOLVER = import_module("fairtariff.mpcc.solvers.ipopt_casadi").SOLVER
