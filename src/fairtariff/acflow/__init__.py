"""A full AC power flow of the original feeder, at the loads of a designed rate."""
