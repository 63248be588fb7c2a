"""The test problems of the four papers."""

from skbatchbo.problems.catalogue import PROBLEMS, Problem
from skbatchbo.problems.inventory import inventory_cost

__all__ = ["PROBLEMS", "Problem", "inventory_cost"]
