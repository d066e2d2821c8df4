"""Streams whose truth is known: a `simulation` of them, the `evaluation` and the `demo`."""
