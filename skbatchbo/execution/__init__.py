"""Running jobs on workers, within time limits. It knows nothing of scikit-learn."""
