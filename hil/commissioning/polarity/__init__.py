"""`hil polarity`: from the trace of its run to what is wrong with a board, in words."""
