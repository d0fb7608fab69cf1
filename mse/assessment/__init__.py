"""Stock assessment: the models, their fits and their uncertainty."""
