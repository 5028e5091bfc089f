"""Manhattan in 2019, with nothing fitted to the paper."""
