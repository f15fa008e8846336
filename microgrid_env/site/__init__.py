"""A whole site, its default prices, and changes to it. `microgrid_env.loading` makes one from files."""
