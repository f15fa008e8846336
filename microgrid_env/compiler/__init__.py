"""Extensions of numba that make compiling quick and compiled calls cheap."""
