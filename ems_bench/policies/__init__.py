"""Policies as users name them: built in, a factory or a program."""
