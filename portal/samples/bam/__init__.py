"""Reads BAM files. It knows nothing of samples, rights or HTTP."""
