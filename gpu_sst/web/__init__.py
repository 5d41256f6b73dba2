"""The live page of a watch, and its JSON. It needs the extra "web"."""
