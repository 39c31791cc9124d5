"""From a result to a NetCDF file, and back."""
