"""Stored results: writing, reading, export and the report."""
