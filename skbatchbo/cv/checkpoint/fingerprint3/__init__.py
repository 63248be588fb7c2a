"""The hash behind the keys of format 3, kept to recognise the problems stored in it.

What it returns must never change. It reads code as format 4 does, through `bytecode`,
`code` and `fields` in `identity`: copy those here before a new format changes them.
"""
