"""`run`, `estimate` and `embed`: each plans, executes, collects and reports."""
