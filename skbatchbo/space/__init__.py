"""Search spaces: how users write them, and their map to the unit cube."""
