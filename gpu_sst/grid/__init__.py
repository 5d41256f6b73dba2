"""A planning model: its network, machines and controls, and their frequency response."""
