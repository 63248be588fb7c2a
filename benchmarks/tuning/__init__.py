"""Model quality from equal numbers of fits, against other tuners."""
