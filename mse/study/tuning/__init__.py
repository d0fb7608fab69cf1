"""The work of `mse tune`."""
