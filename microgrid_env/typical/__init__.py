"""A generated year with seasons, from a typical day or from monthly means. docs/mini-grid.md has the methods."""
