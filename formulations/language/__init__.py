"""What the models are written in, and what users add to them in text."""
