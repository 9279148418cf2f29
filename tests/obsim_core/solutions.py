"""Exact solutions, worked out once for all the tests that need them."""

import functools

import obsim

solve = functools.cache(obsim.solve_exact)
