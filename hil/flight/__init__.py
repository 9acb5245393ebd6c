"""Estimators, control laws and steering laws; and what a user's own flight code is given and gives."""

from hil.flight.command import Command, Sensed
from hil.flight.wahba import foam, triad

__all__ = ["Command", "Sensed", "foam", "triad"]
