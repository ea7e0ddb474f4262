"""Expression tables, and the analysis steps that work on them.

This runs in child processes, so it knows nothing of Flask or the database, and starts quickly.
"""
