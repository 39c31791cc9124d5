"""The Sparse Latent Position Model for nonnegative weighted networks."""
