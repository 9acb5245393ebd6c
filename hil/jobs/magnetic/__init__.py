"""A spacecraft in orbit, detumbled and pointed by its board."""
