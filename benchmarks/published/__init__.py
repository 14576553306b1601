"""The papers' tables as printed, how each cell is computed, and the check of them all."""
