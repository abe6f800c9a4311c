"""Calls into libraries: by a rule of the table, from their source, or, for compiled code, not at all."""
