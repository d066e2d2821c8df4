"""What runs: the join, the worker, recordings, reports and the command line.

Its public interface is the `ockg` command. Nothing here is meant to be imported by users.
"""

__all__: list[str] = []
