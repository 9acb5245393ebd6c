"""Devices that have no port: their drivers call a maker's blocking library."""
