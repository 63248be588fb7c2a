"""What we know of particular estimators: spaces, starting points and shortcuts."""
