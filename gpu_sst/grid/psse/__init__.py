"""From the text of PSS/E .raw and .dyr files to a grid model."""
