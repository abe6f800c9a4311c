"""The record of a run, and the sweeps over it that give derivatives and worst cases."""
