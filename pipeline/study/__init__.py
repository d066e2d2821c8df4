"""Made-up streams whose truth is known: their `simulation`, the `evaluation` and the `demo`."""
