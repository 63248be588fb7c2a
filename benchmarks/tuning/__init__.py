"""What a number of trials achieves, against other tuners, wherever the optimum lies."""
