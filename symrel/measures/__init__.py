"""Each measure, defined once for formulas, numbers and curves."""
