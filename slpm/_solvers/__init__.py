"""Solvers. They work on arrays, in units of the median weight, and see edges through `Edges`."""
