"""The column `flags`, read back as notes."""

import numpy as np
import pytest

from jels._catalogue.estimate.findings import FLAGS, Findings, read_flags


def test_every_flag_is_read_back_with_its_detail():
    findings = Findings(np.zeros(0, dtype=bool))
    for name in FLAGS:
        findings.flag(name, np.array([True]), "'A (2) b', +144%")
    notes = read_flags(findings.flag_texts(1)[0])
    assert [note.code for note in notes] == ["history-" + name.replace(" ", "-") for name in FLAGS]
    assert all("('A (2) b', +144%)" in note for note in notes)


@pytest.mark.parametrize("cell", ["", "trend", "fragile (glass)", "no trend (checked)"])
def test_a_users_own_flags_give_no_note(cell):
    assert read_flags(cell) == []
