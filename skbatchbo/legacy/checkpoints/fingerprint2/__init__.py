"""The hash behind the keys of format 2, kept to recognise the problems stored in it.

What it returns must never change, so it shares no code with today's, in `identity`.
"""
