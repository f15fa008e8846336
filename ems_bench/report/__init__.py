"""Reports for people who decide: one HTML file each, with the answer on its first screen."""
