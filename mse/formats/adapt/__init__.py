"""NOAA's VPA/ADAPT."""
