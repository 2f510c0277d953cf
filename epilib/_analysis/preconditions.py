"""What an analysis asks of a model before it starts."""

from sympy.core.function import AppliedUndef

from epilib._model.errors import ModelError
from epilib._model.model import Model


def require_model(model: object) -> None:
    """Raise a ModelError if something else, such as a file's name, was given for a model."""
    if not isinstance(model, Model):
        raise ModelError(
            f"expected a Model, not {type(model).__name__}. "
            "Make one with Model.from_file or Model.from_text."
        )


def require_epidemic(model: Model, what: str) -> None:
    """Raise a ModelError unless the model is autonomous and names its infected compartments."""
    require_model(model)
    if not model.autonomous:
        with model._origin.at("use", "t"):
            raise ModelError(
                f"the equations depend on the time t, so the model has no {what}. It can still be "
                "simulated. To analyse it, replace the time-dependent rates by constants."
            )
    if not model.infected:
        raise ModelError(
            "the model does not say which compartments are infected. Add a line 'infected: ...' "
            f"that lists them, from {', '.join(map(str, model.states))}."
        )


def is_numeric(model: Model) -> bool:
    """Whether the equations are numbers once the state is."""
    return model._has_values and not any(f.has(AppliedUndef) for f in model.rhs)
