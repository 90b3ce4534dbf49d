"""The one reader behind suites, `netbench estimate`, `netbench embed` and `netbench read`.

Reading goes in four steps:

1. `formats` turns a file or an object into rows, a table, a matrix or a graph.
2. `layouts` turns any of those into links.
3. `network` joins the links and a node table into a `Reading`.
4. `study` adds a treatment and an outcome, which gives a `Study`.

Nothing is imported here, so that `options` and `decoding` load without pandas.
"""
