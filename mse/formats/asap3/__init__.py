"""NOAA's ASAP3: its input file, and its results for R."""
