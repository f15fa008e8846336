"""Planning for a real plant."""
