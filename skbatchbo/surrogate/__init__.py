"""Kriging models of results in the unit cube."""
