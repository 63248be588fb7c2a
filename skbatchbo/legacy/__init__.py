"""Opens what earlier releases stored, and does nothing else.

It is frozen: it takes plain values, so that no change elsewhere can change an old key.
"""
