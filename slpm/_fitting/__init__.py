"""`fit`, `transform` and `elbo`: from labelled data to a model's bound, and back."""
