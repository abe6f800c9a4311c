"""`roundoff heatmap`: each block method with each inner routine."""
