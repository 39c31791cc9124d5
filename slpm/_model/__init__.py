"""Fitting and using a result. Labels and Datasets stop here: the layers below see only arrays."""
