"""Following a figure down to its readings, and closing, restating and verifying a year."""
