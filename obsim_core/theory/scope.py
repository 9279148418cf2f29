"""Which models the theory in this folder is about: the paper's book, with Poisson flow."""

from obsim_core.errors import InputError
from obsim_core.models.base import Model
from obsim_core.models.order_book import OrderBook


def covered_book(model: object) -> OrderBook | None:
    """The model's book, unless the theory does not apply to it."""
    return model.book if isinstance(model, Model) and not model.theory_obstacle else None


def why_not_covered(model: object) -> str:
    obstacle = model.theory_obstacle if isinstance(model, Model) else None
    return obstacle or f"a {type(model).__name__} is not an order book"


def require_covered(model: object) -> OrderBook:
    if (book := covered_book(model)) is None:
        raise InputError(f"The paper's theory does not apply: {why_not_covered(model)}.")
    return book
