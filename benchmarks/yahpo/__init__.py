"""One objective, a measured constraint and two objectives, on YAHPO Gym."""
