"""A user's function as every analysis sees it: its call and results, the truth, a budget, lines, a cure."""
