"""How well the detector does where the truth is known: made-up streams, labelled recordings."""
