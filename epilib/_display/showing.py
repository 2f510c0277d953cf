"""Show a figure in a notebook, with its caption and a description for screen readers."""

from base64 import b64encode
from html import escape
from io import BytesIO

from IPython.display import display
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epilib._display.summary import summarise
from epilib._model.errors import ModelError

FIGURE_TYPE = "application/vnd.epilib.figure+json"
PIXELS_PER_INCH = 100


def show(figure: Figure | Axes, caption: str, *, alt: str) -> None:
    """Display a figure with its caption, then close it.

    The output also carries a numerical summary of the plotted data. Notebook tests
    cannot see images, so they compare that summary to notice a changed curve.

    Args:
        figure: A matplotlib figure, or any of its axes.
        caption: One paragraph of Markdown, which may contain mathematics.
        alt: What the picture shows, in plain words, for a reader who cannot see it.
    """
    whole = figure.figure if isinstance(figure, Axes) else figure
    if not isinstance(whole, Figure):
        raise ModelError(f"show needs a matplotlib figure or axes, not {type(figure).__name__}.")
    caption, alt = " ".join(caption.split()), " ".join(alt.split())
    if not caption or not alt:
        raise ModelError("a figure needs a caption and alt text: say what it shows in each.")

    png, width = _render(whole)
    picture = {
        "image/png": png,
        # JupyterLab gives alt text only to images that arrive as HTML.
        "text/html": f'<img src="data:image/png;base64,{png}" width="{width}" alt="{escape(alt)}">',
        "text/plain": f"[Figure: {alt}]",
        FIGURE_TYPE: summarise(whole),
    }
    pyplot.close(whole)
    display(picture, metadata={"image/png": {"width": width, "alt": alt}}, raw=True)
    display({"text/markdown": caption}, raw=True)


def _render(figure: Figure) -> tuple[str, int]:
    """Return the figure as a base64 PNG at double resolution, and its width on the page."""
    buffer = BytesIO()
    figure.savefig(
        buffer, format="png", dpi=2 * PIXELS_PER_INCH, bbox_inches="tight", facecolor="white"
    )
    png = buffer.getvalue()
    pixels = int.from_bytes(png[16:20])  # the width field of the PNG header
    return b64encode(png).decode(), pixels // 2
