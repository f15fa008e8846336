"""A site's year: what it burns, what it costs, and which sizes cost least."""
