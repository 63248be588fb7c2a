"""From results to the next settings, whichever front end asks."""
