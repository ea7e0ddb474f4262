"""Real parts for the tests to run against, and a user to work them."""
