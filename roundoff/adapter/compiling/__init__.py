"""A function's code, compiled again so that its calls, operators and attributes go through a runner."""
