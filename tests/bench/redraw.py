"""Time the explorer's redraw, in the kernel and on the site, as beta crosses its whole range."""

import io
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import epilib
from chapters._book.chromium import chromium, find_chromium
from tests import explorer_samples as samples

FRAME = 1000 / 60
POSITIONS = range(0, 201, 4)
# Reading a pixel back makes the browser finish painting the canvas before the clock stops.
ON_THE_SITE = """async ({ explorer }, positions) => {
  const times = [];
  for (const position of positions) {
    await new Promise(requestAnimationFrame);
    const start = performance.now();
    explorer.settings.values.set("beta", explorer.spec.sliders[0].stops[position]);
    explorer.redraw();
    await null; // uPlot draws in a microtask
    document.body.getBoundingClientRect();
    explorer.chart.plot.ctx.getImageData(0, 0, 1, 1);
    times.push(performance.now() - start);
  }
  return times;
}"""


def milliseconds(function, *arguments):
    start = time.process_time()
    function(*arguments)
    return 1000 * (time.process_time() - start)


def fresh_figure(run):
    """Draw and encode a plain figure of a run that is already solved."""
    figure = Figure()
    axes = figure.subplots()
    axes.plot(run.times, run.values[:, 1:3], label=["E", "I"])
    axes.set(xlabel="time", ylabel="compartment size")
    axes.legend()
    figure.savefig(io.BytesIO(), format="png")


def kernel_row():
    track = samples.saturated()._tracks["beta"]
    run = epilib.simulate(epilib.paper_model("saturated-seir"), np.linspace(0, 1000, 501))
    rounds = [
        (milliseconds(setattr, track, "value", position), milliseconds(fresh_figure, run))
        for position in POSITIONS
    ]
    ours, theirs = map(statistics.median, zip(*rounds, strict=True))
    return (
        "Explorer redraw in the kernel, with solve, R0 and equilibria",
        "at most 0.5× drawing a fresh matplotlib figure",
        f"{ours:.1f} ms against {theirs:.1f} ms: {ours / theirs:.2f}×",
        ours <= 0.5 * theirs,
    )


def site_row():
    work = "Explorer redraw on the site, with solve, R0 and equilibria"
    target = f"within one frame, {FRAME:.1f} ms, nine times in ten"
    if find_chromium() is None:
        return work, target, "skipped: no Chromium", None
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        page = browser.new_page()
        page.goto(samples.write_page(Path(folder), samples.saturated()))
        times = page.locator(".is-live").evaluate(ON_THE_SITE, list(POSITIONS))
    median, slow, slowest = np.percentile(times, [50, 90, 100])
    measured = f"median {median:.1f} ms, 90th percentile {slow:.1f} ms, slowest {slowest:.1f} ms"
    return work, target, measured, bool(slow <= FRAME)


def rows():
    return [site_row(), kernel_row()]
