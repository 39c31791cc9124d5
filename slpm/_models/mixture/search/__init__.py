"""The mixture's default solver. docs/methods/mixture.md lists its moves."""
