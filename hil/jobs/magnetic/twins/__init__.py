"""The board's twin, its links and its platform."""
