"""The figures, tables and claims of the paper, from datasets of runs.

datasets -> an Exhibit each (a figure or a table, with its numbers) -> folder
"""
