"""How well the detector does on made-up streams whose truth is known."""
