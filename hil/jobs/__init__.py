"""A folder for each kind of scenario, and beside them what two of them share."""
