"""From paths to bytes and text, within the limits of what is loaded."""
