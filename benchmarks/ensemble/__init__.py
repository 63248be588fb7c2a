"""Ensembles against AutoML systems, on the tasks of the comparison."""
