"""New York's wholesale market, which gives the studies their prices and emissions."""
