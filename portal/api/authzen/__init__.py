"""OpenID AuthZEN 1.0. Properties and context are accepted, and play no part."""
