"""Procedures: an estimator, a rule and limits. They see data, and the truth only by a separate, labelled door."""
