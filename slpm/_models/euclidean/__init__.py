"""The Euclidean model, in which a weight falls with the distance over all dimensions.

docs/methods/euclidean.md has its formulas. Its solvers work in units of the median weight.
"""
