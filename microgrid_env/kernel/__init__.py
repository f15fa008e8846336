"""The compiled core. Single and vector environments both step through `step.advance`."""
