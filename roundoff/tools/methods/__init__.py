"""`roundoff methods`: what is proven and what is measured of each method."""
