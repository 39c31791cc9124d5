"""Labels come off here: a network and its covariates become the numbers that a model sees."""
