"""Running a solver on a system, and measuring it as it goes."""
