"""The cage and lamps alone, with no satellite."""
