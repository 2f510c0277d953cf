"""Functions of a model. Knows nothing of matplotlib or widgets."""
