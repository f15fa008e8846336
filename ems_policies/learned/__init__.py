"""The learned policy: a small neural network, with what it sees and what it may do. `ems_bench` trains it."""
