"""From files, tables and formulas to distinct rows of numbers."""
