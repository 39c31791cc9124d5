"""The result Dataset: what it holds, and how a model's estimates come out of it."""
