"""Which of a cell's outputs are stored in the repository, and how they are compared."""

from nbformat import NotebookNode, from_dict

from chapters._book.kernel import FIGURE_TYPE

WIDGET = "application/vnd.jupyter.widget-view+json"


def text_only(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """Return outputs without their images and widgets, or the HTML that stands for them."""
    kept = []
    for output in outputs:
        if "data" in output:
            pictorial = FIGURE_TYPE in output.data or WIDGET in output.data
            unstored = ("image/", WIDGET, "text/html") if pictorial else ("image/",)
            data = {key: item for key, item in output.data.items() if not key.startswith(unstored)}
            output = from_dict({**output, "data": data, "metadata": {}})
        kept.append(output)
    return kept


def comparable(fresh: list[NotebookNode], stored: list[NotebookNode]) -> list[NotebookNode]:
    """Return fresh outputs as they would be stored.

    A row of a figure's summary keeps its stored text while it is within tolerance, so that
    another machine's rounding neither fails a test nor shows in a diff.
    """
    outputs = text_only(fresh)
    for new, old in zip(_summaries(outputs), _summaries(stored), strict=False):
        new.update({name: old[name] for name in new if rows_agree(new[name], old.get(name, ""))})
    return outputs


def rows_agree(fresh: str, stored: str) -> bool:
    """Say whether two rows of a figure's summary agree within the stored tolerances."""
    try:
        for new, old in zip(fresh.split("; "), stored.split("; "), strict=True):
            (numbers, _), (expected, tolerance) = new.split(" ±"), old.split(" ±")
            pairs = zip(numbers.split()[1:], expected.split()[1:], strict=True)
            if not all(abs(float(a) - float(b)) <= float(tolerance) for a, b in pairs):
                return False
    except ValueError:  # not the same list of numbers; perhaps a row of labels
        return fresh == stored
    return True


def _summaries(outputs: list[NotebookNode]) -> list[dict[str, str]]:
    return [output.data[FIGURE_TYPE] for output in outputs if FIGURE_TYPE in output.get("data", {})]
