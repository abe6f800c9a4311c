"""The one search for bad inputs: spaces of inputs, moves, and a climb on any objective."""
