"""The Euclidean model over time and in layers. docs/methods/slices.md has its formulas."""
