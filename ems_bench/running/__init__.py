"""Many episodes: what identifies one, where it is kept, and who runs it."""
