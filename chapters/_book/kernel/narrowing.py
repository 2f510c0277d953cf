"""Lay a figure out again for a phone, on which its lettering would otherwise be too small."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

ALONE, STACKED = 4.6, 3.9  # inches; the second is about the width of one of two panels


def narrow(figure: Figure) -> bool:
    """Narrow a drawn figure, putting two columns of panels into one. Say whether it changed."""
    places = {ax: place for ax in figure.axes if (place := ax.get_subplotspec()) and ax.axison}
    match list({place.get_gridspec().get_geometry() for place in places.values()}):
        case [(rows, 2)]:
            _stack(figure, places, rows)
        case [(_, 1)] if figure.get_figwidth() > 1.2 * ALONE:
            figure.set_figwidth(ALONE)
        case _:
            return False
    return True


def require_room(figure: Figure) -> None:
    """Raise if a narrowed figure, as last drawn, has lost a panel or a legend's end."""
    panels = [ax for ax in figure.axes if ax.get_subplotspec() and ax.axison]
    legends = [*figure.legends, *filter(None, (ax.get_legend() for ax in panels))]
    crushed = any(ax.get_position(original=True).width < 0.4 for ax in panels)
    if crushed or any(key.get_window_extent().width > figure.bbox.width for key in legends):
        raise ValueError("this figure does not fit a phone: give its legend fewer columns.")


def _stack(figure: Figure, places: dict[Axes, SubplotSpec], rows: int) -> None:
    column = figure.add_gridspec(2 * rows, 1, hspace=0.06)
    height = figure.get_figheight() / rows
    figure.set_size_inches(STACKED, 2 * rows * (min(height, 3.0) + 0.15 * rows))
    for ax, place in places.items():
        _label_shared_axes(ax)
        ax.set_subplotspec(column[place.num1])
        if rows == 1:
            _name(ax, ("left panel", "right panel")[place.num1])


def _name(ax: Axes, name: str) -> None:
    """Write a name above a panel and its legend, because captions speak of left and right."""
    frame = ax.get_tightbbox() or ax.bbox
    rise = 72 * (frame.y1 - ax.bbox.y1) / ax.figure.dpi + 3
    label = ax.annotate(name, (0, 1), (0, rise), "axes fraction", "offset points")
    label.set(color="#666666", fontsize=9, fontstyle="italic", verticalalignment="bottom")


def _label_shared_axes(ax: Axes) -> None:
    """Give a panel the numbers and labels that it used to leave to a neighbour."""
    for axis, shared, side in (
        (ax.xaxis, [other.xaxis for other in ax.get_shared_x_axes().get_siblings(ax)], "bottom"),
        (ax.yaxis, [other.yaxis for other in ax.get_shared_y_axes().get_siblings(ax)], "left"),
    ):
        if len(shared) > 1:
            axis.set_tick_params(which="both", **{f"label{side}": True})
            labels = [other.get_label_text() for other in (axis, *shared)]
            axis.set_label_text(next(filter(None, labels), ""))
