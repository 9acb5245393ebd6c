"""`hil doctor`: what answers on a bench, how fast, and how to mend what does not."""
