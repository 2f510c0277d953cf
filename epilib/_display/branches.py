"""The bifurcation diagram."""

from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from epilib._analysis.bifurcation.continuation import NAMES, Bifurcation
from epilib._display.figures import axis_label
from epilib._display.style import PALETTE, styled
from epilib._model.errors import ModelError
from epilib._model.typeset import latex

_MARKERS = {"fold": "s", "hopf": "D", "transcritical": "o"}


@styled()
def plot_bifurcation(
    result: Bifurcation, compartment: Any = None, *, ax: Axes | None = None, log: bool = False
) -> Axes:
    """Draw equilibria against the parameter: solid where stable, dashed where unstable.

    Args:
        result: What ``bifurcate`` returned.
        compartment: What to put on the vertical axis; by default all the infected together.
        ax: Where to draw; by default a new figure.
        log: Whether the parameter's axis is logarithmic.
    """
    model, (low, high) = result.model, result.range
    shown = model._compartments([compartment]) if compartment else model.infected
    if log and low <= 0:
        raise ModelError("a logarithmic axis needs a range that starts above 0.")
    ax = ax or plt.subplots()[1]
    legend: dict[str, Line2D] = {}
    for branch in sorted(result.branches, key=lambda b: (b.endemic, not b.stable)):
        name = "endemic" if branch.endemic else "disease-free"
        (legend[f"{name}, {'stable' if branch.stable else 'unstable'}"],) = ax.plot(
            branch.values,
            sum(branch[x] for x in shown),
            "-" if branch.stable else "--",
            color=PALETTE[2 if branch.endemic else 0],
        )
    for kind, marker in _MARKERS.items():
        if points := [point for point in result.points if point.type == kind]:
            heights = [sum(point.state[x] for x in shown) for point in points]
            (line,) = ax.plot([point.value for point in points], heights, marker)
            line.set(color="black", markerfacecolor="white", markersize=6, clip_on=False)
            legend[NAMES[kind]] = line
    for name, line in legend.items():
        line.set_label(name)
    ax.set(xscale="log" if log else "linear", xlim=(low, high))
    ax.set_xlabel(axis_label(model, result.parameter))
    ax.set_ylabel(f"${' + '.join(map(latex, shown))}$ at equilibrium")
    if not log:
        ax.locator_params(axis="x", nbins=5)
    columns = 2 if ax.bbox.width / ax.figure.dpi > 3.2 else 1  # more would not fit a phone
    ax.legend(handles=legend.values(), ncols=columns, loc="lower left", bbox_to_anchor=(0, 1))
    return ax
