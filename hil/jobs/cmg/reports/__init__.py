"""The pages of `hil cmg`."""
