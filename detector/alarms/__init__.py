"""An incident's life: its alarm, its localization and what moved, and the notices around it."""
