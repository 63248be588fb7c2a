"""What searches, optimizers and samplers pickle. FORMATS.md has the format."""
