"""A progress bar that appears only when work turns out to be long."""

import os
import sys
from collections.abc import Iterable
from typing import TypeVar

_Item = TypeVar("_Item")


def progress(items: Iterable[_Item], label: str, total: int | None = None) -> Iterable[_Item]:
    """Wrap a loop in a bar, shown after a second.

    It is for a person who is watching: a terminal or a notebook. Setting EPILIB_QUIET turns it
    off, as the book's build and tests do to keep timings out of stored outputs.
    """
    in_notebook = type(sys.stdout).__module__.startswith("ipykernel")
    watched = in_notebook or (sys.stderr is not None and sys.stderr.isatty())
    if os.environ.get("EPILIB_QUIET") or not watched:
        return items
    from tqdm import tqdm

    stream = sys.stdout if in_notebook else sys.stderr  # there, errors leave a red strip
    return tqdm(items, desc=label, file=stream, total=total, delay=1, leave=False)
