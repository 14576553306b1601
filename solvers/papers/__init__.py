"""The published algorithms, step for step, faults included."""
