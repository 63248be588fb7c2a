"""Checkpoints in formats 1 to 3."""
