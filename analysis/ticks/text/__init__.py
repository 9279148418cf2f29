"""Delimited text as people save it, read in blocks with the line of every row."""
