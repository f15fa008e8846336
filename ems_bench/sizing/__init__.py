"""Which sizes of a plant cost least."""
