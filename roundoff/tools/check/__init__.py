"""`roundoff check`, and `verify` in Python: whether a claimed bound holds."""
