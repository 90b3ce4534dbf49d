"""Two estimators from spatial statistics, with the graph in the place of a map."""
