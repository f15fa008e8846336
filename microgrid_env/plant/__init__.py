"""One 5-minute step: orders, the seconds, ageing and accounts. Every env steps through `step.advance`."""
