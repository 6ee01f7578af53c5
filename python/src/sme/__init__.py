"""Derive, check and simulate the stochastic modified equations of optimizers.

Each function runs the command sme, which the package carries, and returns its result.
"""

from ._command import Complaint, Error, Interrupted, NoEquation
from ._inputs import Problem
from ._optimizer import Comparison, compare
from ._results import Analysis, Check, Equation, Generated, Record, Result, Several, Simulation, Verification
from ._verbs import analyze, check, derive, gen, simulate, verify

__all__ = [
    "derive", "check", "verify", "simulate", "analyze", "gen", "compare", "Problem",
    "Equation", "Check", "Verification", "Simulation", "Analysis", "Several", "Generated", "Comparison", "Result", "Record",
    "Error", "NoEquation", "Complaint", "Interrupted",
]
