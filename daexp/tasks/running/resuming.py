"""Taking up a run's checkpoint, if it is whole and belongs to these settings and files."""

from typing import Any

from daexp.config.settings import Settings
from daexp.errors import InputError
from daexp.storage.checkpoint import checked_journal, why_outdated
from daexp.storage.folder import RunFolder
from daexp.storage.journal import Journal
from daexp.storage.result import StoredArrays, from_yaml
from daexp.tasks.running.pinned_settings import keys_of_lost_files, pin_settings, refuse_edits
from daexp.tasks.running.user_files import UserFiles


def take_up(settings: Settings, folder: RunFolder, files: UserFiles) -> Journal:
    """Return the journal to go on with, which is empty for a new start. No file is changed."""
    folder.check_checkpoint_folder()
    was_checkpointed, result_tree = _in_result(folder)
    journal = checked_journal(folder.checkpoint, was_checkpointed)
    now = pin_settings(from_yaml(folder.config.read_bytes()))
    movable = _movable_keys(journal, files)
    if journal.record.settings is not None:
        refuse_edits(journal.record.settings, now, folder.config, movable)
    elif journal.parts and result_tree:  # An older checkpoint pins no settings.
        movable |= keys_of_lost_files(result_tree)
        refuse_edits(pin_settings(result_tree), now, folder.config, movable)
    files.refuse_changes(journal.record.user_files)
    settings.task.check_resumable(journal)
    if note := why_outdated(folder.checkpoint, settings.tree):
        journal = Journal(folder.checkpoint)
        journal.record.restart_note = note
    journal.record.settings = now
    files.pin(journal.record.user_files)
    return journal


def _movable_keys(journal: Journal, files: UserFiles) -> set[str]:
    """Return the keys whose files may move, since what they hold is compared or is stored."""
    keys = files.compared_keys(journal.record.user_files)
    if journal.record.has_real_data:
        keys.add("obs.path")
    if "model_error/error" in journal.entries:
        keys.add("model_error.path")
    return keys


def _in_result(folder: RunFolder) -> tuple[bool, dict[str, Any]]:
    """Read, in the result.h5 that a stop leaves, whether a checkpoint was made, and the keys."""
    try:
        result = StoredArrays(folder.result)
        return result.record.checkpointed, from_yaml(result.attributes["config"])
    except (InputError, OSError):
        return False, {}
