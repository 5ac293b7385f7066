"""How far the model's probabilities and intervals can be believed, and what they cost."""
