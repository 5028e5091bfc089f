"""Load and prices: one module for each publisher's layout, and one that tells them apart."""
