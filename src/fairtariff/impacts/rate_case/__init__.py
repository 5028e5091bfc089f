"""What a rate case asks of a case with customers: who pays what under each plan, and which to adopt."""
