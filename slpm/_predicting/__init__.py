"""What a model says of pairs: predictions, samples and allocations."""
