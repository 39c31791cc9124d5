"""Ways to climb a bound, and the record of a fit. They know no model."""
