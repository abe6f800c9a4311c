"""Operators in a run. Python's rules choose the method, and arithmetic on floats is the context's."""
