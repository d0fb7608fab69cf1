"""Management procedures: an estimator, a harvest rule and limits. Only labelled estimators see the true stock."""
