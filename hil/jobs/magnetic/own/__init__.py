"""Flight code of the user's own: a Python class, a C library or an FMU."""
