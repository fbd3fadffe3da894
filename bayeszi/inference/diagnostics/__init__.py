"""How far draws and importance weights can be trusted."""
