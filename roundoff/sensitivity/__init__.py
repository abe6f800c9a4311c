"""The tape of a run, and the sweeps over it."""
