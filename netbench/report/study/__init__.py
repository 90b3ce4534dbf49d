"""An analysis in words, tables and charts. The terminal, a notebook and the report all show these."""
