"""Makes one run from several.

A merge is always made anew from its `sources`, the runs that are no merges, in an order that comes from their content.
So neither the order in which runs are given nor the steps in which they were merged can change it.
"""
