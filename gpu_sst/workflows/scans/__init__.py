"""A scan: files → plan → survey, on the workers → events → tables and review. Start at scan.py."""
