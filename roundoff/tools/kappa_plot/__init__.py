"""`roundoff kappa-plot`: the errors of several methods against κ."""
