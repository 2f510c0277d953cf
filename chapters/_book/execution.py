"""Execute notebooks, and remember each run for as long as it is current.

Jupyter Book's own cache runs one notebook at a time and looks only at its cells, so
it would keep a page whose library code or model file had been edited.
"""

import importlib
import json
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import NamedTemporaryFile

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from nbformat import NotebookNode

from chapters._book.project import BUILD, KERNEL, library_fingerprint

CELL_SECONDS = 600


class NotebookError(Exception):
    """A notebook failed to run, or broke one of the book's rules."""


def read(path: Path) -> NotebookNode:
    """Read a notebook."""
    return nbformat.read(path, as_version=4)


def code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    """Return a notebook's code cells."""
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def prepare_kernels() -> None:
    """Make the kernels that this process starts quiet, single-threaded and the book's own."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ["EPILIB_QUIET"] = "1"
    os.environ["PYTHONSTARTUP"] = str(KERNEL / "startup.py")
    # On its first import matplotlib lists the fonts, and may say so in a cell's output.
    importlib.import_module("matplotlib.font_manager")


def execute(notebook: NotebookNode, path: Path) -> None:
    """Run a notebook in the folder of ``path``, filling in its outputs."""
    prepare_kernels()
    library = library_fingerprint()
    client = NotebookClient(
        notebook,
        kernel_name="python3",
        timeout=CELL_SECONDS,
        record_timing=False,
        shutdown_kernel="immediate",
        store_widget_state=False,
        coalesce_streams=True,
        resources={"metadata": {"path": str(path.parent)}},
    )
    try:
        client.execute(transport_encryption="auto")
    except CellExecutionError as error:
        raise NotebookError(f"{path.name}: {error}") from None
    for cell in code_cells(notebook):  # IPython reports a failure to display, and carries on
        for out in cell.outputs:
            if out.output_type == "error":
                raise NotebookError(f"{path.name}: {out.ename}: {out.evalue}, in\n{cell.source}")
    remember(notebook, path, library)


def remember(notebook: NotebookNode, path: Path, library: str) -> None:
    """Keep the outputs of a complete run, made with the library of the given fingerprint."""
    cells = code_cells(notebook)
    run = {
        "library": library,
        "code": [cell.source for cell in cells],
        "outputs": [cell.outputs for cell in cells],
    }
    record = _record(path)
    record.parent.mkdir(parents=True, exist_ok=True)
    with NamedTemporaryFile("w", dir=record.parent, delete=False) as file:
        json.dump(run, file)
    os.replace(file.name, record)


def executed(path: Path, library: str | None) -> NotebookNode:
    """Return a notebook with full outputs, running it unless its last run is current.

    A run is current if it had the same code and, unless ``library`` is None, the library
    of that fingerprint.
    """
    notebook, record = read(path), _record(path)
    cells = code_cells(notebook)
    run = json.loads(record.read_text()) if record.exists() else {}
    if run.get("code") == [cell.source for cell in cells] and library in (None, run["library"]):
        for cell, outputs in zip(cells, run["outputs"], strict=True):
            cell.outputs = nbformat.from_dict(outputs)
    else:
        print(f"executing {path.name}", flush=True)
        execute(notebook, path)
    return notebook


def in_parallel(job: Callable[[Path], object], paths: Iterable[Path]) -> None:
    """Do a job for each notebook, one to a core, then report all that failed."""
    largest_first = sorted(paths, key=lambda path: -path.stat().st_size)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        futures = [pool.submit(job, path) for path in largest_first]
    if errors := [str(error) for future in futures if (error := future.exception())]:
        raise NotebookError("\n\n".join(errors))


def _record(path: Path) -> Path:
    """Return the file that holds a notebook's last run."""
    return BUILD / "executed" / f"{path.resolve().parent.name}-{path.stem}.json"
