"""The features, moves and levers of `actions="levers"`. The policy `learned` uses the same."""
