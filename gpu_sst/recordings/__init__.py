"""From files and arrays to clean P, Q, V and theta."""
