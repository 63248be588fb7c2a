"""Showing a parameter on a Matplotlib axis."""

from itertools import islice
from typing import Any

import numpy as np

from skbatchbo._typing import Array
from skbatchbo.space.axes import Axis, Choices

EXCLUDED_STYLES: dict[str, dict[str, Any]] = {
    label: {
        "marker": marker,
        "color": color,
        "label": label,
        "clip_on": False,
        "zorder": 3,
    }
    for label, marker, color in (
        ("failed", "x", "tab:red"),
        ("pruned", "1", "tab:orange"),
        ("infeasible", "+", "tab:gray"),
    )
}
_MOST_TICKS = 12


def pyplot() -> Any:
    """Import Matplotlib only when something is drawn."""
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise ImportError("Plotting needs Matplotlib: pip install matplotlib") from None
    return plt


def literal(text: Any) -> str:
    """Text that Matplotlib will not take for a formula."""
    return str(text).replace("$", r"\$")


class Scale:
    """Exponents for `Log2`, evenly spaced ticks for choices, and otherwise values."""

    def __init__(self, name: str | None, axis: Axis) -> None:
        self.axis, self._base2 = axis, getattr(axis, "base2", False)
        self.label = literal(name)
        if self._base2:
            short = self.label.rpartition("__")[2]
            self.label = f"log2 {'γ' if short == 'gamma' else short}"

    def grid(self, n: int) -> Array:
        """Positions at which to draw the model."""
        if isinstance(self.axis, Choices) or (self.axis.size or np.inf) <= n:
            return np.array(list(self.axis.levels()))
        return np.unique(self.axis.snap(np.linspace(0, 1, n)))

    def coordinates(self, positions: Array) -> Array:
        """Where positions on the axis fall in the plot."""
        values = [self.axis.decode(position) for position in positions]
        if isinstance(self.axis, Choices):
            return np.array([self.axis.index(value) for value in values], dtype=float)
        return np.log2(values) if self._base2 else np.array(values, dtype=float)

    def dress(self, ax: Any, which: str) -> None:
        """Label and scale the "x" or "y" axis."""
        ax.set(**{f"{which}label": self.label})
        if isinstance(self.axis, Choices):
            step = 1 if self.axis.categorical else -(-self.axis.size // _MOST_TICKS)
            labels = [_tick(value) for value in islice(self.axis.values, 0, None, step)]
            getattr(ax, f"set_{which}ticks")(range(0, self.axis.size, step), labels)
            if which == "x":
                _turn_if_crowded(ax)
        elif self.axis.log and not self._base2:
            ax.set(**{f"{which}scale": "log"})


def _turn_if_crowded(ax: Any) -> None:
    ticks = ax.get_xticklabels()
    widest = max(tick.get_window_extent().width for tick in ticks)
    # The layout is not final yet, and may take some of the width.
    room = 0.8 * ax.get_window_extent().width / len(ticks)
    if widest > room:
        upright = room < 2.5 * ticks[0].get_window_extent().height
        slanted = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
        for tick in ticks:
            tick.set(**({"rotation": 90} if upright else slanted))


def _tick(value: Any) -> str:
    text = f"{value:.3g}" if isinstance(value, float) else str(value)
    return literal(text if len(text) <= 20 else text[:19] + "…")
