"""Runs side by side: the problems solved against time, and performance profiles."""

from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from pdcs.arrays import Floats
from pdcs_cli.compare.comparison import Comparison
from pdcs_cli.plots.axes import label_decades

_MARGIN = 1.5  # a factor, as the axis is logarithmic
_DASHES = ("-", "--", "-.", ":")  # so that the lines differ in print too


def _staircases(panel: Any, series: Floats, start: float, rise: float) -> list[Line2D]:
    """For each row of `series`, a line that goes up by `rise` at each finite value."""
    end = max(_MARGIN * series[np.isfinite(series)].max(initial=0.0), 10 * start)
    lines = []
    for number, values in enumerate(series):
        steps = np.sort(values[np.isfinite(values)])
        heights = rise * np.array([*range(len(steps) + 1), len(steps)])
        dashes = _DASHES[number % len(_DASHES)]
        lines += panel.step([start, *steps, end], heights, where="post", linestyle=dashes)

    panel.set(xscale="log", xlim=(start, end), ylim=(0, 1.04 * rise * series.shape[1]))
    label_decades(panel.xaxis)
    return lines


def _costs(comparison: Comparison) -> Floats:
    return np.maximum(comparison.costs, comparison.rules.measure.least)


def draw_solved(panel: Any, comparison: Comparison) -> list[Line2D]:
    """Draws how many problems each run solves within a time, and returns a line for each run."""
    costs = _costs(comparison)
    lines = _staircases(panel, costs, start=min(costs.min(), 1.0) / _MARGIN, rise=1.0)
    panel.set(
        title="problems solved", xlabel="seconds", ylabel=f"of {len(comparison.files)} problems"
    )
    panel.yaxis.set_major_locator(MaxNLocator(integer=True))
    return lines


def draw_profile(panel: Any, comparison: Comparison) -> list[Line2D]:
    """Draws Dolan and Moré's performance profile, and returns a line for each run."""
    costs, files = _costs(comparison), len(comparison.files)
    with np.errstate(invalid="ignore"):  # a problem that nothing solved
        lines = _staircases(panel, costs / costs.min(axis=0), start=1.0, rise=1 / files)
    panel.set(title="performance profile", ylabel=f"share of the {files} problems")
    panel.set(xlabel=f"{comparison.rules.measure.title} over the best run's")
    return lines
