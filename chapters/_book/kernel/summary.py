"""Summarise what a figure plots in a few numbers, so that a test can notice a change.

Each artist gives one row, such as ``x 0 100 50 28.9 ±0.1; y 0 21.2 18.1 4.07 0.93 ±0.021``:
for each coordinate the least, greatest and mean value, the standard deviation, the
covariance with the coordinates before it, and last the tolerance for comparing them.
Curves are weighted by length, so the row hardly depends on how they were sampled.
Coordinates are those of the page: clipped to the view, and logarithms on a log axis.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import Collection, PathCollection, QuadMesh
from matplotlib.container import BarContainer
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.quiver import Quiver
from matplotlib.transforms import Transform

ROWS_PER_KIND = 10  # further artists of a kind share the last row
OF_RANGE = 1e-3  # tolerance, as a share of the range of the data
OF_SCALE = 1e-5  # least tolerance, as a share of the scale of the axis

Samples = np.ndarray  # one row for each point: its weight, x, y, and any values drawn there


def summarise(figure: Figure) -> dict[str, str]:
    """Return one row for each curve, set of points, bar chart and map of a drawn figure."""
    rows = {}
    panels = [axes for axes in figure.findobj(Axes) if axes.get_label() != "<colorbar>"]
    for panel, axes in enumerate(panels, 1):
        for kind, artists in _by_kind(axes).items():
            own_row, rest = artists[: ROWS_PER_KIND - 1], artists[ROWS_PER_KIND - 1 :]
            for index, samples in enumerate([*own_row, np.vstack(rest)] if rest else own_row, 1):
                rows[f"panel {panel}, {kind} {index}"] = _describe(samples, axes)
        if labels := sorted({text.get_text() for text in axes.texts} - {""}):
            rows[f"panel {panel}, labels"] = " | ".join(labels)
    return rows


def _by_kind(axes: Axes) -> dict[str, list[Samples]]:
    """Group the samples of everything plotted, leaving out points that are not drawn."""
    groups = defaultdict(list)
    for kind, samples in _plotted(axes):
        drawn = samples[np.isfinite(samples).all(axis=1)]
        if len(drawn):
            groups[kind].append(drawn)
    return groups


def _plotted(axes: Axes) -> Iterator[tuple[str, Samples]]:
    """Yield the kind and samples of each artist that carries data."""
    for artist in [*axes.lines, *axes.collections, *axes.images]:
        if artist.get_visible():
            yield _sample(artist, axes)
    for bars in axes.containers:
        if isinstance(bars, BarContainer) and len(bars):
            corners = np.vstack([bar.get_bbox().get_points() for bar in bars])
            yield "bars", _points(corners, axes.transData, axes)


def _sample(artist: Artist, axes: Axes) -> tuple[str, Samples]:
    """Return the kind of an artist and its samples."""
    transform = artist.get_transform()
    if isinstance(artist, Line2D):
        if artist.get_linestyle() == "None":
            return "points", _points(artist.get_xydata(), transform, axes)
        return "line", _curves([artist.get_path()], transform, axes)
    if isinstance(artist, QuadMesh | AxesImage):
        return "map", _cells(artist, axes)
    assert isinstance(artist, Collection)
    if isinstance(artist, PathCollection | Quiver):
        points = _points(artist.get_offsets(), artist.get_offset_transform(), axes)
        if isinstance(artist, Quiver):
            return "arrows", np.column_stack([points, artist.U, artist.V])
        return "points", points
    kind = "contours" if isinstance(artist, ContourSet) else "outlines"
    return kind, _curves(list(artist.get_paths()), transform, axes)


def _view(axes: Axes) -> np.ndarray:
    """Return the lower and upper corners of the view, in the coordinates of the page."""
    return np.sort(axes.transScale.transform(axes.viewLim.get_points()), axis=0)


def _points(xy: np.typing.ArrayLike, transform: Transform, axes: Axes) -> Samples:
    """Return samples of equal weight at the given points."""
    to_page = transform + (axes.transLimits + axes.transAxes).inverted()
    data: np.ndarray = np.ma.filled(np.ma.asarray(xy, dtype=float), np.nan).reshape(-1, 2)
    with np.errstate(invalid="ignore"):
        page = np.clip(to_page.transform(data), *_view(axes))
    return np.column_stack([np.ones(len(page)), page])


def _curves(paths: list[Path], transform: Transform, axes: Axes) -> Samples:
    """Return the vertices of some paths, each weighted by the length of curve around it."""
    pieces = [np.empty((0, 3))]
    for path in paths:
        samples = _points(path.vertices, transform, axes)
        steps = np.diff(samples[:, 1:], axis=0) / np.ptp(_view(axes), axis=0)
        lengths = np.nan_to_num(np.hypot(*steps.T))
        if path.codes is not None:
            lengths[np.asarray(path.codes)[1:] == Path.MOVETO] = 0
        # The small constant gives a curve of no length the summary of a point.
        samples[:, 0] = np.append(lengths, 0) + np.append(0, lengths) + 1e-9
        pieces.append(samples)
    return np.vstack(pieces)


def _cells(artist: QuadMesh | AxesImage, axes: Axes) -> Samples:
    """Return the cells of a mesh or image, with the value that colours each."""
    values = _colour_values(artist)
    if isinstance(artist, QuadMesh):
        corners = np.asarray(artist.get_coordinates())
        shaded = corners[..., 0].size == values.size  # Gouraud shading colours the corners
        xy = corners if shaded else (corners[:-1, :-1] + corners[1:, 1:]) / 2
    else:
        left, right, bottom, top = artist.get_extent()
        height, width = values.shape
        grid = np.meshgrid(np.linspace(left, right, width), np.linspace(bottom, top, height))
        xy = np.stack(grid, axis=-1)
    return np.column_stack([_points(xy, artist.get_transform(), axes), values.ravel()])


def _colour_values(artist: ScalarMappable) -> np.ndarray:
    """Return a map's values, limited to its colour scale; undrawn cells take the lowest."""
    values: np.ma.MaskedArray = np.ma.asarray(artist.get_array(), dtype=float)
    if values.ndim == 3:
        return values.mean(axis=2).filled(0)
    low, high = artist.get_clim()
    return np.clip(values.filled(low), low, high)


def _describe(samples: Samples, axes: Axes) -> str:
    """Return the row for some samples."""
    weights, columns = samples[:, 0] / samples[:, 0].sum(), samples[:, 1:]
    spans = [*np.ptp(_view(axes), axis=0), *[np.abs(columns[:, 2:]).max(initial=1e-300)] * 2]
    deviations = columns - weights @ columns
    parts = []
    for index, (name, column) in enumerate(zip("xyuv", columns.T, strict=False)):
        deviation = deviations[:, index]
        numbers = [column.min(), column.max(), weights @ column, np.sqrt(weights @ deviation**2)]
        numbers += [weights @ (deviation * deviations[:, j]) / spans[j] for j in range(index)]
        scale = max(spans[index], np.abs(column).max())
        tolerance = max(OF_RANGE * np.ptp(column), OF_SCALE * scale)
        digits = 1 - int(np.floor(np.log10(tolerance)))
        rounded = " ".join(f"{round(float(number), digits) + 0.0:.8g}" for number in numbers)
        parts.append(f"{name} {rounded} ±{tolerance:.2g}")
    return "; ".join(parts)
