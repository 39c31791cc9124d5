"""The paper's model, in which each edge belongs to one dimension.

Its solvers work in units of the median weight.
"""
