"""Cross-validation: what a score is, how folds are run, and who is best."""
