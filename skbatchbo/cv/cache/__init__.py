"""Doing once the work that several fits have in common."""
