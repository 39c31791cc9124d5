"""Fitting and using a result. Labels and Datasets live here, and nothing asks for the model."""
