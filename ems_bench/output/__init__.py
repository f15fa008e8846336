"""Results on disk: whole files, and folders that one run uses at a time."""
