"""What searches, optimizers and samplers pickle. docs/pickles.md has the format."""
