"""Telling whether two estimators, functions or data sets mean the same."""
