"""The run of `hil polarity`: it works the field and the board, and judges nothing."""
