"""Pages, the figures' style, and tables as files."""
