"""Assessments made with SAM: Lowestoft files with a configuration, or a fit that was saved in R."""
