"""What is done with draws: labels, a verdict, and the answers that users came for."""
