"""The Lowestoft files of the VPA suite, FLR and SAM."""
