"""The commands as a Hydra application. No other folder imports Hydra.

`hydra.main` would read `sys.argv`, print tracebacks for bad input and exit. So this uses the
object behind it, which is why the dependency is held to one minor version.
"""
