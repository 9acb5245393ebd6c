"""`hil replay --into`."""
