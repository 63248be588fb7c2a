"""The Optuna front end."""
