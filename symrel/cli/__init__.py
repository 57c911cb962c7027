"""The command line: arguments in, text or JSON out. One module a verb, and no mathematics."""
