"""Argument checks, labels, tables and text files. Nothing here knows any control theory."""
