"""A CMG platform that slews on its air bearing."""
