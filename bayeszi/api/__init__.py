"""The objects that users hold: thin fronts for the layers below."""
