"""Leaderboards: fixed draws, the stored answers of entries on them, and how those answers are scored and shown.

Nothing here loads a dataset or fits a model.
"""
