"""Users' files in: `recordings` and `graphs`, and the `tables` of cells under both."""
