"""The operating model and the closed loop."""
