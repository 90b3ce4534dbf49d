"""The readers of file formats. Each format has a module, and the table in `sources` says which one a file needs."""
