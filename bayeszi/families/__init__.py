"""The families: what each says about a row, and its likelihood on sufficient statistics."""
