"""A study in words, tables and charts.

`answer` words the first screen. `display` holds what the terminal, a notebook and the report's sections share, and
`pages` lays out the first two. `frame` is the part of the report's page that no plugin supplies.
"""
