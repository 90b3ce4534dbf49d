"""What fits and estimates: folds, cross-fitting, the standard heads, and estimators run under a study's design."""
