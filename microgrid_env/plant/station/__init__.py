"""Generators that take time to start and to cool down, and the plant's own controller. See docs/controller.md."""
