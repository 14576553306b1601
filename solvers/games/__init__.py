"""The led regimes, as Stackelberg games: the leader decides, knowing the best response."""
