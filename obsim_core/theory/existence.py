"""Cases in which the rates alone show whether a stationary law exists.

It does where Theorem 6.1 applies. It also does under constant cancellation if, at every level,
limit orders are rarer than cancellations: for `z` near 1, `z ** queue` then shrinks on average
for any long queue wherever the frame puts it, so the sum over the queues is a Lyapunov function.

It does not if both queues at a spread of one tick gain more orders than they lose. Nothing can
step in front of them, so with positive probability neither ever empties.
"""

from obsim_core.models.order_book import Flow, OrderBook
from obsim_core.theory.lyapunov import ergodicity_theorem


def is_proved_stable(model: OrderBook) -> bool:
    if model.cancellation != "constant":
        return ergodicity_theorem(model).applies
    return all(
        limit < cancel
        for flow in model.flows
        for limit, cancel in zip(flow.limit_rates, flow.cancel_rates, strict=True)
    )


def is_proved_unstable(model: OrderBook) -> bool:
    return all(_first_queue_grows(model, flow) for flow in model.flows)


def _first_queue_grows(model: OrderBook, flow: Flow) -> bool:
    if model.cancellation != "constant" and flow.cancel_rates[0] > 0:
        return False
    return flow.limit_rates[0] > flow.market_rate + flow.cancel_rates[0]
