"""Many recordings: long archives and batches of events."""
