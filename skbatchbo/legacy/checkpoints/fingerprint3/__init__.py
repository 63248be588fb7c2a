"""The hash behind the keys of format 3, kept to recognise the problems stored in it.

What it returns must never change.
"""
