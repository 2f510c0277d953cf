"""Run by each of the book's kernels as it starts, because PYTHONSTARTUP names this file."""

import sys
from pathlib import Path

from IPython import get_ipython

sys.path.append(str(Path(__file__).parents[3]))
get_ipython().extension_manager.load_extension("chapters._book.kernel")
del sys, Path  # a chapter that forgets to import them must fail here as it would for a reader
