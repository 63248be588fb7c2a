"""Comparing estimators: one `Tuning` for each, and a budget that they share."""
