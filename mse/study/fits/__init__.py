"""The work of `mse fit`."""
