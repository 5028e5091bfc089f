"""The game's equations. Numbers in brackets are the paper's."""
