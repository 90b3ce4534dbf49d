"""The one reader behind suites, `netbench estimate`, `netbench embed` and `netbench read`.

A file or object becomes rows, a table, a matrix or a graph (`formats`), and that becomes links (`layouts`). Links and
a node table become a `Reading` (`network`), which with a treatment and an outcome becomes a `Study` (`study`).
Nothing is imported here, so that `options` and `decoding` load without pandas.
"""
