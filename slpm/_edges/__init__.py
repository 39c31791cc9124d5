"""Edges: dense, sparse and Dask. Each sums any kernel over its blocks, and knows no model."""
