"""Training the learned policy, and recording other policies' episodes to learn from."""
