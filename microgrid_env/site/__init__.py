"""What a site is: its settings, units and sources. `microgrid_env.loading` makes one from files."""
