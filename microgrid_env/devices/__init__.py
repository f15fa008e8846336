"""Equipment beside the generators, batteries, wind and solar. docs/architecture.md says how to add a kind."""
