"""A robot satellite that keeps its attitude while its arm moves."""
