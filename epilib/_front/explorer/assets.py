"""The files that a page needs, once, to bring its explorers to life, in the order to load them."""

from pathlib import Path

STATIC = Path(__file__).parent / "static"
STYLES = ("uplot/uPlot.min.css", "explorer.css", "site.css")
SCRIPTS = (
    "uplot/uPlot.iife.min.js",
    "algebra.js",
    "coordinates.js",
    "solver.js",
    "equilibria.js",
    "outcome.js",
    "format.js",
    "chart.js",
    "slider.js",
    "readout.js",
    "sharing.js",
    "explorer.js",
)
