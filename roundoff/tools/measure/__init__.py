"""`roundoff measure`: how the error grows with κ or a size, when no bound is given."""
