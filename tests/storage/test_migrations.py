"""Reading a checkpoint into objects whose attributes have since been renamed or moved."""

import numpy as np
import pytest

from daexp import InputError
from daexp.storage import archive, migrations
from daexp.storage.checkpoint import journal_at_checkpoint, restore_checkpoint, save_checkpoint
from daexp.storage.journal import Journal
from daexp.storage.migrations import Move

NEXT = archive.CHECKPOINT_VERSION + 1


def carrier(**attributes):
    return type("Carrier", (), {"carried": tuple(attributes), **attributes})()


@pytest.fixture
def restore(tmp_path, monkeypatch):
    method = carrier(x=np.array([1.0, 2.0]), rng=np.random.default_rng(5))
    save_checkpoint(Journal(tmp_path), carrier(method=method, tally=None))

    def into(today, *moves):
        monkeypatch.setattr(migrations, "MOVES", moves)
        assert restore_checkpoint(journal_at_checkpoint(tmp_path), today)
        return today

    return into


def test_attributes_are_moved_converted_and_dropped(restore):
    rng = np.random.default_rng(0)
    today = restore(
        carrier(method=carrier(belief=carrier(variance=None, count=3)), stream=rng),
        Move(NEXT, "method.x", "method.belief.variance", np.square),
        Move(NEXT, "method.rng", "stream"),
        Move(NEXT, "tally.counts", "stream"),
        Move(NEXT, "tally", None),
    )
    assert today.method.belief.variance.tolist() == [1, 4]
    assert today.method.belief.count == 3
    assert rng.random() == np.random.default_rng(5).random()


def test_an_object_moves_into_a_wrapper_at_its_own_place(restore):
    inner = carrier(x=None, rng=np.random.default_rng(0))
    today = carrier(method=carrier(filter=inner), tally=None)
    restore(today, Move(NEXT, "method", "method.filter"))
    assert inner.x.tolist() == [1, 2]


def test_an_entry_spares_other_classes_and_later_checkpoints(restore):
    today = restore(
        carrier(method=carrier(x=None, y=None, rng=np.random.default_rng(0)), tally=None),
        Move(NEXT, "method.x", "method.ensemble"),
        Move(NEXT, "method.x", None),
        Move(archive.CHECKPOINT_VERSION, "method.x", "method.y"),
    )
    assert (today.method.x.tolist(), today.method.y) == ([1, 2], None)


def test_a_rename_without_an_entry_is_refused(restore):
    with pytest.raises(InputError, match="holds x, for which"):
        restore(carrier(method=carrier(y=None, rng=np.random.default_rng(0)), tally=None))


def test_a_newer_checkpoint_is_refused(stop, cli, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(archive, "CHECKPOINT_VERSION", NEXT)
        stop("run.cycles=4", "hydra.run.dir=run", turn=2)
    assert "Upgrade daexp" in " ".join(cli("resume", "run", status=2).err.split())


def test_no_entry_is_for_a_version_yet_to_come():
    """It would also be applied to the checkpoints that are written today."""
    assert all(entry.since < NEXT for entry in (*migrations.MOVES, *migrations.RESTARTS))
