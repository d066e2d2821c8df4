"""Events out, for people: the `console`, the `report`, and the `dashboard` that serves it live."""
