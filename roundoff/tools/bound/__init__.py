"""Proven error bounds over boxes."""
