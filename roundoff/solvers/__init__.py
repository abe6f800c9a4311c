"""Krylov methods, and the running and diagnosis of a solve.

`solver` and `system` hold what the user has asked for. `running` sets a method up and runs it to its end. The
methods are in `cg`, `gmres` and `arnoldi`, and know nothing of when to stop. They show each iterate to a
`log`, which measures it against the `goal`. Afterwards, `diagnosis` tests the possible `causes` of a failure.
"""
