"""Thresholds, equilibria, stability proofs and simulation for compartmental models.

The public names are those listed in ``__init__.pyi``. Each is imported on first use,
so that a threshold calculation does not wait for matplotlib or ipywidgets.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
