"""Regenerating the tables of data/raw/ from the publishers' own files."""
