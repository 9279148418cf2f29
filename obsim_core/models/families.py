"""The model families, by the name that configs and stores give them."""

from obsim_core.models.base import Model
from obsim_core.models.market_maker import MarketMaker
from obsim_core.models.order_book import OrderBook
from obsim_core.models.reactive import ReactiveBook

FAMILIES: dict[str, type[Model]] = {
    kind.family: kind for kind in (OrderBook, MarketMaker, ReactiveBook)
}
