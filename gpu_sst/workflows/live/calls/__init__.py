"""Calls: each alarm to programs by webhooks, and what matters of it to people."""
