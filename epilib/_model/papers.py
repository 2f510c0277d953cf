"""The models of the book's papers, which ship with the package."""

from functools import cache
from importlib import resources

from epilib._model.errors import ModelError
from epilib._model.model import Model


def paper_model(key: str) -> Model:
    """Return the model of one of the book's papers by its key, such as ``"saturated-seir"``."""
    if key not in _paper_files():
        raise ModelError(f"no paper has the key {key!r}. The keys: {', '.join(_paper_files())}.")
    return Model.from_text(_paper_files()[key])


@cache
def _paper_files() -> dict[str, str]:
    files = sorted((resources.files("epilib") / "models").iterdir(), key=str)
    return {file.name.removesuffix(".txt"): file.read_text(encoding="utf-8") for file in files}
