"""A module for each format, behind the table in `sources`."""
