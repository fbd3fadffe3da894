"""Tables: their columns as numbers or levels, and the checks on them."""
