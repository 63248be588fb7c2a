"""The hash by which a checkpoint tells one problem, or one choice, from another."""
