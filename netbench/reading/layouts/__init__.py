"""The ways to lay a network out in a file, each read into the same record of links.

`choice` tries the four layouts in turn: `matrix`, `nominations`, `pairs` and `edges`. A graph file or object goes to
`graphs`. The other modules are their steps.
"""
