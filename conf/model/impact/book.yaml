# The impact experiment's own book, which renews itself in about 50 s.
K: 30
market_rate: 1
limit_rate: 0.2
cancel_rate: 0.02
reservoir: 10
cancellation: proportional
