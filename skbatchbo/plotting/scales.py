"""Showing a parameter on a Matplotlib axis."""

import math
import textwrap
from itertools import islice
from typing import Any

import numpy as np

from skbatchbo._checks import is_integer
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
_MOST_NUMBERS = 5
_LONGEST_LINE = 30  # characters, which fit along a small panel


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


def wrapped(text: str) -> str:
    """Literal text, on lines that fit along a small panel."""
    return literal(textwrap.fill(text, _LONGEST_LINE))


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
        ax.set(**{f"{which}label": _on_short_lines(self.label)})
        if isinstance(self.axis, Choices):
            step = 1 if self.axis.categorical else -(-self.axis.size // _MOST_TICKS)
            labels = [_tick(value) for value in islice(self.axis.values, 0, None, step)]
            getattr(ax, f"set_{which}ticks")(range(0, self.axis.size, step), labels)
            if which == "x":
                _turn_if_crowded(ax)
        elif self.axis.log and not self._base2:
            ax.set(**{f"{which}scale": "log"})
            low, high = self.axis.decode(0.0), self.axis.decode(1.0)
            _label_log_ticks(getattr(ax, f"{which}axis"), math.log10(high / low))
        else:
            is_whole = is_integer(self.axis.decode(0.5))
            ticks = pyplot().MaxNLocator(_MOST_NUMBERS - 1, integer=is_whole)
            getattr(ax, f"{which}axis").set_major_locator(ticks)


def _on_short_lines(label: str) -> str:
    """Break a long parameter's name after its steps."""
    if len(label) <= _LONGEST_LINE:
        return label
    steps, separator, name = label.rpartition("__")
    return f"{steps}{separator}\n{name}" if steps else label


def _label_log_ticks(axis: Any, decades: float) -> None:
    """Label a few round numbers, where Matplotlib would label every minor tick."""
    from matplotlib import ticker

    if decades > 2.5:
        axis.set_major_locator(ticker.LogLocator(numticks=_MOST_NUMBERS))
    else:
        locator: ticker.Locator = ticker.MaxNLocator(3, steps=[1, 2, 5, 10])
        if decades > 0.6:
            locator = ticker.LogLocator(subs=(1, 3) if decades > 1.2 else (1, 2, 5))
        axis.set_major_locator(locator)
        axis.set_major_formatter("{x:.6g}")
    axis.set_minor_formatter(ticker.NullFormatter())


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
