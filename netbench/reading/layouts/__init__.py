"""A module for each way to lay a network out, behind the table in `choice`."""
