"""The two exceptions that the library raises on purpose."""


class ModelError(ValueError):
    """A model, or a request about one, cannot be used. The message names the cause."""


class SolverError(RuntimeError):
    """A numerical solution failed or could not be trusted, so none is returned."""
