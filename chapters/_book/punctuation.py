"""Keep punctuation on the same line as the formula it touches."""

import re

from docutils import nodes
from sphinx.application import Sphinx


def bind_to_formulas(app: Sphinx, doctree: nodes.document) -> None:
    """Wrap each inline formula and its punctuation in a span that does not break.

    A browser may end a line on either side of a formula, which strands a full stop.
    """
    for formula in list(doctree.findall(nodes.math)):
        parent = formula.parent
        index = parent.index(formula)
        before = _take(parent, index - 1, r"[(\[]+\Z")
        after = _take(parent, index + 1, r"\A[.,;:?!)\]]+")
        if before or after:
            parts = [nodes.Text(before), formula.deepcopy(), nodes.Text(after)]
            parent[index] = nodes.inline("", "", *parts, classes=["unbroken"])


def _take(parent: nodes.Element, index: int, pattern: str) -> str:
    """Remove and return what a pattern matches in a child, if that child is text."""
    if not 0 <= index < len(parent) or not isinstance(parent[index], nodes.Text):
        return ""
    text = str(parent[index])
    parent[index] = nodes.Text(re.sub(pattern, "", text))
    return "".join(re.findall(pattern, text))
