"""Criteria that score points, and their maximiser. Objectives are minimised."""
