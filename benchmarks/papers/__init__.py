"""The four papers' experiments, one command for each paper."""
