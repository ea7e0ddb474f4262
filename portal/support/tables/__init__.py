"""One reader and one writer for every table in the product."""
