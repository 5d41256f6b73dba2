"""From components to who caused them."""
