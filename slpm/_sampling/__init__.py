"""`draw_posterior`: draws from the exact posterior, and how far to trust them."""
