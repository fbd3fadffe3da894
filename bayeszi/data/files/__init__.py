"""Tables from files as people save them: bytes to text, text to cells, cells to typed columns."""
