"""Running a policy through an episode with a log of each step, and an episode that begins in a real plant's logs."""
