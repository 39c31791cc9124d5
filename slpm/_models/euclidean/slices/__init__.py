"""The Euclidean model over time and in layers. docs/slices.md has its formulas."""
