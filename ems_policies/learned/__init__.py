"""The learned policy: a small neural network that works the flat envs' moves and levers. `ems_bench` trains it."""
