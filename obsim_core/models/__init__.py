"""Each family's keys, and what it can do. No numpy is imported, so a bad key shows at once."""
