"""A case with customers, from microdata and a utility's yearly filing."""
