"""The population equations that fits and projections share, and the reference points that follow from them."""
