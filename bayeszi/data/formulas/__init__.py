"""Formulas: from their text to the terms that they name."""
