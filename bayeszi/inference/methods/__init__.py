"""The methods that users name. Each chooses and runs the parts in the packages beside this."""
