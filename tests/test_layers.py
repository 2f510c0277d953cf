"""Imports run one way, and analysis does not load the plotting libraries."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "epilib"
LAYERS = ["_model", "_analysis", "_display", "_front"]


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_nothing_from_above(layer):
    above = [f"epilib.{name}" for name in LAYERS[LAYERS.index(layer) + 1 :]]
    drawing = ["matplotlib", "ipywidgets", "IPython"] if layer in LAYERS[:2] else []
    names = [
        (path.name, name) for path in (PACKAGE / layer).rglob("*.py") for name in imported(path)
    ]
    assert names
    assert [pair for pair in names if pair[1].startswith((*above, *drawing, "chapters"))] == []


def test_a_first_r0_loads_no_plotting_or_statistics():
    program = (
        "import sys, epilib; epilib.threshold(epilib.paper_model('saturated-seir'));"
        "print([m for m in ('matplotlib', 'ipywidgets', 'scipy.stats') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"
