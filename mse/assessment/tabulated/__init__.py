"""Stocks that are known by tables of numbers and F at age: those of a VPA, or of someone else's assessment."""
