"""A corpus of recordings with stored answers, which shows what a change did to them."""
