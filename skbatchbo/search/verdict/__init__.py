"""What a search found and how far to trust it, from its results alone."""
