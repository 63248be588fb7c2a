"""What searches, optimizers and samplers pickle. docs/formats.md has the format."""
