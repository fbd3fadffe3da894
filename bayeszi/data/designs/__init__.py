"""Designs: the matrices that a formula's terms make of a table's rows."""
