"""From durations to estimates of the measures, with their intervals."""
