"""An incident's life: its alarm, its localization and what moved, and the notices around it.

`incidents` has the alarm decision, `incident` what follows it, and `localizer` names the nodes.
"""
