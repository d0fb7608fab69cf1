"""The work of `mse advise`."""
