"""Show a figure in a notebook, with its caption and a description for screen readers."""

from base64 import b64encode
from dataclasses import dataclass
from html import escape
from io import BytesIO
from typing import Any

from IPython.display import display
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epilib._model.errors import ModelError


def show(figure: Figure | Axes, caption: str, *, alt: str) -> None:
    """Display a figure with its caption, and close it.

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
    pyplot.close(whole)
    display(Picture(whole, alt))
    display({"text/markdown": caption}, raw=True)


@dataclass(frozen=True)
class Picture:
    """A figure on its way to a notebook."""

    figure: Figure
    alt: str

    def render(self) -> tuple[str, int]:
        """Return the figure as a base64 PNG at double resolution, and its width on the page."""
        buffer = BytesIO()
        self.figure.savefig(buffer, format="png", dpi=200, bbox_inches="tight", facecolor="white")
        png = buffer.getvalue()
        pixels = int.from_bytes(png[16:20])  # the width field of the PNG header
        return b64encode(png).decode(), pixels // 2

    def _repr_mimebundle_(self, **options: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        png, width = self.render()
        # JupyterLab gives alt text only to images that arrive as HTML.
        tag = f'<img src="data:image/png;base64,{png}" width="{width}" alt="{escape(self.alt)}">'
        data = {"image/png": png, "text/html": tag, "text/plain": f"[Figure: {self.alt}]"}
        return data, {"image/png": {"width": width, "alt": self.alt}}
