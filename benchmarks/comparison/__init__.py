"""Choosing among families of estimators, at equal processor time."""
