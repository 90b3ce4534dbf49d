"""From a suite or a study to tasks."""
