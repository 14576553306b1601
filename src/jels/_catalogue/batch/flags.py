"""Carry the flags that `estimate` put on an item into the notes on its plan."""

import numpy as np
import pandas as pd

from jels._catalogue.estimate.findings import read_flags
from jels.solvers.row_notes import RowNotes


def add_flags(notes: RowNotes, frame: pd.DataFrame) -> None:
    """`notes` are those on the rows of `frame`."""
    if "flags" in (header := list(frame.columns)):
        which, cells = pd.factorize(frame.iloc[:, header.index("flags")].astype(str).fillna(""))
        flags = RowNotes.of([read_flags(cell) for cell in cells])
        flags.index = which
        notes.extend(np.arange(len(frame)), flags)
