"""What a survey will cost, from running the real survey loop on simulated lakes."""
