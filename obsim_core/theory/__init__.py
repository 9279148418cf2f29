"""What can be said about the order book without simulating it."""
