"""`./run drill`: real faults under real traffic, and a look at what is left."""
