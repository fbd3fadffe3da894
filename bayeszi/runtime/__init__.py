"""Machinery that knows no statistics: compilation, vector maths, threads and progress bars."""
