"""From trajectories to statistics and verdicts, with Monte Carlo errors."""
