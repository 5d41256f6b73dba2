"""Watching a live stream. Start at ``monitor.py`` for the method, and ``watch.py`` for the rest."""
