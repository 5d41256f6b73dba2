"""A recording, and its screening and cleaning into the signals that are analysed."""
