"""Problem files: one reader for each format, and the writers.

Readers never evaluate what they read, and refuse with the file and the line.
"""
