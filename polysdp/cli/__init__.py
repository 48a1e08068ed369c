"""The command line: one module for each command, loaded only when that command runs.

Results go to standard output; progress, warnings and errors to standard error.
"""
