"""The statistics that all methods share."""
