"""A pyramid of CMGs on an air bearing, which the CMG job and the arm job share."""
