"""One type for fishery data, real or simulated, and the readers that fill it."""
