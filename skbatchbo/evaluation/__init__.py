"""Running (candidate, fold) jobs: workers, time limits, crashes and checkpoints."""
