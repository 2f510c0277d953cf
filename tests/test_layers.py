"""Imports run one way, analysis loads no plotting library, and messages share one style."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "epilib"
LAYERS = ["_model", "_analysis", "_display", "_front"]
TOPICS = [
    "algebra",
    "proofs",
    "simulation",
    "threshold",
    "equilibria",
    "lyapunov",
    "bifurcation",
    "sensitivity",
]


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


@pytest.mark.parametrize("topic", TOPICS)
def test_a_topic_of_analysis_imports_only_earlier_ones(topic):
    later = tuple(f"epilib._analysis.{name}." for name in TOPICS[TOPICS.index(topic) + 1 :])
    names = [
        name for path in (PACKAGE / "_analysis" / topic).glob("*.py") for name in imported(path)
    ]
    assert names
    assert [name for name in names if name.startswith(later)] == []


def test_error_messages_start_in_lower_case_so_that_a_place_can_precede_them():
    source = "".join(path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py"))
    openings = re.findall(r"""(?:Model|Solver)Error\(\s*f?["'](\w+) """, source)
    assert openings
    assert [word for word in openings if re.fullmatch("A|[A-Z][a-z]+", word)] == []


def test_a_first_r0_loads_no_plotting_or_statistics():
    program = (
        "import sys, epilib; epilib.threshold(epilib.paper_model('saturated-seir'));"
        "print([m for m in ('matplotlib', 'ipywidgets', 'scipy.stats') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"
