"""Pages, tables and figures, for runs and studies alike. They are drawn from results, never by refitting."""
