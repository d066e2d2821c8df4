"""From evidence to a score with a known false-alarm rate.

`online` learns it from the stream's own past, for `auto`. `shuffled` sets the paper's thresholds.
"""
