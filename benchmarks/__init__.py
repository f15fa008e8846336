"""Speed, memory and solution quality, as ratios within one run. Start with `make bench`."""
