"""Stand-alone evaluators in C99 and in Python."""
