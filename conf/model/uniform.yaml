# Unit sizes, and the same rates at every level unless a list is given.
K: 10
market_rate: 1
limit_rate: 1
cancel_rate: 1
reservoir: 1
cancellation: proportional
