"""Edges: dense, sparse and Dask. Each sums a kernel over its blocks, and knows no labels."""
