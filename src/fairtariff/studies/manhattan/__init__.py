"""The paper's Manhattan."""
