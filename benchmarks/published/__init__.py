"""The papers' tables as printed, and how each cell is computed."""
