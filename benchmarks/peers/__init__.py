"""The same models in other tools, each set up as its documentation recommends for speed."""
