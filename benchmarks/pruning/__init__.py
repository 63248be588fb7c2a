"""The best score against processor time, on data where a fit costs something."""
