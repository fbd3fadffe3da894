"""The operators and functions that a formula may use, with the meanings that R gives them."""
