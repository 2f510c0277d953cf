"""A pytest plugin that fits nbval to notebooks stored with text outputs only."""

import copy
from collections.abc import Generator
from functools import partial
from pathlib import Path

import pytest
from nbformat import NotebookNode
from nbval.plugin import IPyNbCell, IPyNbFile

from chapters._book.execution import code_cells, prepare_kernels, remember
from chapters._book.outputs import comparable
from chapters._book.project import library_fingerprint

LIBRARY = pytest.StashKey[str]()
RUN = pytest.StashKey[list[list[NotebookNode]]]()


def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    """Have nbval compare each cell's outputs in the form in which they are stored."""
    cells = [item for item in items if isinstance(item, IPyNbCell)]
    if cells:
        prepare_kernels()
        config.stash[LIBRARY] = library_fingerprint()
    for cell in cells:
        cell.compare_outputs = partial(_compare, cell)
        cell.output_timeout = 60  # nbval's five seconds are too few on a busy machine


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, None, None]:
    """Keep a run in which every cell passed, so that the site need not repeat it."""
    yield
    if not isinstance(item, IPyNbCell):
        return
    file: IPyNbFile = item.parent
    run = file.stash.setdefault(RUN, [])
    run.append(item.test_outputs)
    if len(run) == len(code_cells(file.nb)):
        notebook = copy.deepcopy(file.nb)
        for cell, outputs in zip(code_cells(notebook), run, strict=True):
            cell.outputs = outputs
        remember(notebook, Path(file.path), item.config.stash[LIBRARY])


def _compare(cell: IPyNbCell, fresh: list[NotebookNode], stored: list[NotebookNode]) -> bool:
    return IPyNbCell.compare_outputs(cell, comparable(fresh, stored), stored)
