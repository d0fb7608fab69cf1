"""The work of `mse run`, from a plan to stored results."""
