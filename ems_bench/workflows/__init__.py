"""The functions that users call for a long run. Each computes results in a folder, and then writes their report."""
