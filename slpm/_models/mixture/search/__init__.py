"""The mixture's default solver. docs/model.md lists its moves, with what each is worth."""
