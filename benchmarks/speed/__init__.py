"""`jels bench`: the methods timed side by side, with their answers checked."""
