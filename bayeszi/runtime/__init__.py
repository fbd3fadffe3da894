"""Compilation, vector maths, threads and progress: machinery that knows no statistics."""
