"""Reading the arguments of a run, a sweep or a subcommand."""

import argparse
from pathlib import Path
from typing import NoReturn

from daexp.cli.usage import COMMANDS
from daexp.errors import InputError, nearest, suggest

_SHORT = {
    **{"-m": "--multirun", "-r": "--run", "-c": "--cfg", "-p": "--package", "-i": "--info"},
    **{"-cd": "--config-dir", "-cp": "--config-path", "-cn": "--config-name"},
    "-sc": "--shell-completion",
}
_OPTIONS = (*_SHORT.values(), "--resolve", "--hydra-help", "--help", "--version")
_NEED_A_VALUE = ("--config-dir", "--config-path", "--config-name", "--package")
_WORDS = {
    "--cfg": ("job", "hydra", "all"),
    "--info": ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath"),
}
"""What may follow these options. The first is the default."""
_SECTIONS = ("experiment", "method", "model", "obs", "output", "prior", "run", "seed", "task")


class CommandParser(argparse.ArgumentParser):
    """A subcommand's parser, whose complaints are daexp's usual single message."""

    def __init__(self, command: str) -> None:
        purpose = COMMANDS[command][1]
        super().__init__(f"daexp {command}", description=f"{purpose[0].upper()}{purpose[1:]}.")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def read_run_arguments(arguments: list[str]) -> tuple[dict[str, str], list[str]]:
    """Return the options, wherever they stand, by their long names; and the files and overrides."""
    options: dict[str, str] = {}
    settings, waiting = [], arguments[::-1]
    while waiting:
        argument = waiting.pop()
        option, equals, value = argument.partition("=")
        if (option := _SHORT.get(option, option)) in _OPTIONS:
            words = _WORDS.get(option, ("",))
            if not equals:
                follows = waiting and (
                    option in _NEED_A_VALUE or waiting[-1] in _WORDS.get(option, ())
                )
                value = waiting.pop() if follows else words[0]
            if not value if option in _NEED_A_VALUE else value not in words:
                wanted = "a value" if option in _NEED_A_VALUE else " or ".join(words) or "no value"
                raise InputError(f"{option} takes {wanted}. See `daexp --help`.")
            if option in ("--config-dir", "--config-path") and "://" not in value:
                value = str(config_folder(value))
            if options.setdefault(option, value) != value:
                raise InputError(f"{option} is given twice. Keep one.")
        elif argument.startswith("-"):
            hint = "Keys take no dashes, as in method=etkf. " if _is_key(argument) else ""
            raise InputError(f"{argument} is not an option. {hint}" + suggest(argument, _OPTIONS))
        elif argument.isalpha() and (command := nearest(argument, COMMANDS)):
            raise InputError(f"{argument} is out of place. Did you mean `daexp {command} ...`?")
        else:
            settings.append(argument)
    if {"--cfg", "--multirun"} <= options.keys():
        raise InputError("--cfg shows the keys of one run. Leave out -m, and give one value each.")
    if len(actions := options.keys() & {"--multirun", "--run", "--shell-completion", *_WORDS}) > 1:
        raise InputError(f"{' and '.join(sorted(actions))} do not go together. Keep one.")
    for option in options.keys() & {"--resolve", "--package"} if "--cfg" not in options else ():
        raise InputError(f"{option} has no effect without --cfg. Add --cfg job, or remove it.")
    return options, settings


def config_folder(text: str) -> Path:
    if not (folder := Path(text).expanduser().absolute()).is_dir():
        raise InputError(f"{text} is not a folder. Give the one that holds experiment/ or model/.")
    return folder


def _is_key(option: str) -> bool:
    return "=" in option or option.lstrip("-").split(".")[0] in _SECTIONS
