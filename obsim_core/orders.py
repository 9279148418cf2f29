"""The sides of a book and the kinds of order, as numbers and as names.

`ask` is the paper's `+`: sell limit orders, their cancellations, and the buy market orders that
hit them.
"""

ASK, BID = 0, 1
MARKET, LIMIT, CANCEL = 0, 1, 2
SIDE_NAMES = ("ask", "bid")
KIND_NAMES = ("market", "limit", "cancel")
MAX_K = 10_000
