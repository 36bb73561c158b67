"""The record of a run comes back from JSON as it was, and takes in what release 0.1 stored."""

import json
from dataclasses import dataclass, field, fields
from pathlib import Path

import pytest

import daexp
from daexp.storage.journal import Journal
from daexp.storage.record import ABSENT, RunRecord, from_json, to_json
from daexp.storage.result import arrays_of
from daexp.tasks.bifurcation.task import BifurcationFigures
from daexp.tasks.check import CheckRecord
from daexp.tasks.cycling.record import AssimilationRecord
from daexp.tasks.identifiability.figures import IdentifiabilityRecord
from daexp.tasks.lyapunov.task import LyapunovRecord
from daexp.tasks.sensitivity.task import SensitivityRecord
from daexp.tasks.tuning.task import TuneRecord

RELEASED = Path(__file__).parents[1] / "fixtures/format-1"


@dataclass
class Leaf:
    size: float
    label: str = ABSENT


@dataclass
class Tree:
    one: Leaf | None = None
    many: dict[str, list[Leaf]] = field(default_factory=dict)


def test_nested_dataclasses_come_back_from_json():
    tree = Tree(Leaf(1.0, "a"), {"b.c": [Leaf(2.0)]})
    stored = {"one": {"size": 1.0, "label": "a"}, "many": {"b.c": [{"size": 2.0}]}}
    assert to_json(tree) == stored
    assert from_json(Tree, json.loads(json.dumps(stored))) == tree


def test_a_tasks_part_survives_a_journal_that_never_asks_for_it(tmp_path):
    journal = Journal(tmp_path)
    journal.record.burn_in, journal.record.own(Tree).one = 3, Leaf(1.0)
    journal.seal()
    Journal.open(tmp_path).seal()
    record = Journal.open(tmp_path).record
    assert (record.burn_in, record.own(Tree)) == (3, Tree(Leaf(1.0)))


@pytest.mark.parametrize(
    "own",
    [
        *(AssimilationRecord, BifurcationFigures, CheckRecord, IdentifiabilityRecord),
        *(LyapunovRecord, SensitivityRecord, TuneRecord),
    ],
)
def test_no_task_takes_a_shared_name(own):
    assert not {f.name for f in fields(own)} & {f.name for f in fields(RunRecord)}


@pytest.mark.parametrize(
    ("stored", "has_real_data", "tracks"),
    [
        ({"fingerprint": "ab12", "advice": None}, True, False),
        ({"fingerprint": None, "advice": "Try more."}, False, True),
        ({"fingerprint": None, "has_real_data": True, "advice": "", "tracks": True}, True, True),
    ],
)
def test_what_the_release_implied_gets_a_field_of_its_own(stored, has_real_data, tracks):
    record = RunRecord.read(stored)
    assert (record.has_real_data, record.own(AssimilationRecord).tracks) == (has_real_data, tracks)


def test_a_released_result_and_checkpoint_are_read_into_the_record():
    finished = daexp.load(RELEASED / "finished")
    assert arrays_of(finished).record.cycles == finished.metrics["cycles"]
    for record in (
        arrays_of(finished).record,
        Journal.open(RELEASED / "stopped/checkpoint").record,
    ):
        own = record.own(AssimilationRecord)
        assert own.tracks and own.method["name"] and not record.charges_rejected
