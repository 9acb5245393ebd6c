"""Vicon motion capture."""
