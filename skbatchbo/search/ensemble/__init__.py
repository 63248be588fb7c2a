"""Blending a search's candidates: choosing their weights, and refitting them."""
