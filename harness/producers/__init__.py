"""Other people's producers and their registry: the real ones, where they can be had."""
