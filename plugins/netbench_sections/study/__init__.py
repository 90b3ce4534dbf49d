"""The sections of a study's page, below its first screen. They read `run.study`, and none needs a truth."""
