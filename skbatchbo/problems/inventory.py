"""The (s, S) inventory simulation of Tajbakhsh (2013), section 4.4."""

from typing import Any

import numpy as np

from skbatchbo._checks import check_count, draw_seed

_DEMANDS_A_MONTH = 10
_DEMAND_SIZES = np.array([1, 2, 2, 3, 3, 4])
_SETUP_COST, _ITEM_COST, _HOLDING_COST, _SHORTAGE_COST = 32, 3, 1, 5


def inventory_cost(
    s: float,
    S: float,
    *,
    months: int = 120,
    stock: float = 60,
    random_state: Any = None,
) -> float:
    """Simulate the mean monthly cost of ordering up to `S` whenever stock is under `s`.

    Stock is reviewed at the start of each month, an order takes between half a month
    and a month, and unmet demand waits.

    Parameters
    ----------
    s, S : float
        The reorder point, and the level to order up to.
    months : int, default=120
        The horizon.
    stock : float, default=60
        The stock at the start.
    random_state : int, numpy.random.Generator or RandomState, optional
        Fixes demands and lead times, which are then the same for every policy.

    Returns
    -------
    float
        Ordering, holding and shortage costs for each month, on average.

    Examples
    --------
    >>> from skbatchbo.problems import inventory_cost
    >>> 110 < inventory_cost(25, 60, random_state=0) < 130
    True
    """
    check_count("months", months)
    rng = np.random.default_rng(draw_seed(random_state))
    times = rng.uniform(0, months, rng.poisson(_DEMANDS_A_MONTH * months))
    demands = rng.choice(_DEMAND_SIZES, len(times))
    arrivals = np.arange(months) + rng.uniform(0.5, 1, months)

    orders, level = np.zeros(months), stock
    for month, demand in enumerate(np.bincount(times.astype(int), demands, months)):
        orders[month] = max(S - level, 0) if level < s else 0
        level += orders[month] - demand

    events = np.concatenate([[0], times, arrivals])
    in_order = events.argsort(kind="stable")
    levels = np.concatenate([[stock], -demands, orders])[in_order].cumsum()
    rates = np.where(levels > 0, _HOLDING_COST * levels, -_SHORTAGE_COST * levels)
    keeping = rates @ np.diff(events[in_order], append=months)
    ordering = _SETUP_COST * np.count_nonzero(orders) + _ITEM_COST * orders.sum()
    return float((keeping + ordering) / months)
