"""Backups: one archive with the rows, the keys and the files, for any of the databases."""
