"""From the estimator's raw scores to a score with a known false-alarm rate."""
