"""One episode: running it, its result, and the least that it could have cost."""
