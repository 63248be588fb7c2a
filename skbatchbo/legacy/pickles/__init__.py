"""Pickles with no version, and in format 1."""
