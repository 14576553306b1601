"""Each model's stock over time under a policy."""
