# The perfect market maker: a market order moves the price one tick with probability u.
family: market_maker
market_rate: 1
u: 0.5
