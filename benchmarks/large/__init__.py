"""Searches of LightGBM on large data, in the time of a few untuned fits."""
