"""Reading the arguments of a run, a sweep or a subcommand."""

import argparse
from dataclasses import dataclass
from typing import NoReturn

from daexp.cli.usage import COMMANDS
from daexp.errors import InputError, nearest, suggest

_OPTIONS = ("-m", "--multirun", "--cfg", "--help", "--version")
_SECTIONS = ("experiment", "method", "model", "obs", "output", "prior", "run", "seed", "task")


class CommandParser(argparse.ArgumentParser):
    """A subcommand's parser, whose complaints are daexp's usual single message."""

    def __init__(self, command: str) -> None:
        purpose = COMMANDS[command][1]
        super().__init__(f"daexp {command}", description=f"{purpose[0].upper()}{purpose[1:]}.")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


@dataclass
class RunArguments:
    settings: list[str]
    """Files and overrides, as typed."""
    sweeping: bool = False
    only_show_keys: bool = False


def read_run_arguments(arguments: list[str]) -> RunArguments:
    """Take the options out from wherever they stand."""
    parsed, waiting = RunArguments([]), arguments[::-1]
    while waiting:
        argument = waiting.pop()
        if argument in ("-m", "--multirun", "hydra.mode=MULTIRUN"):
            parsed.sweeping = True
        elif argument in ("-c", "--cfg", "--cfg=job"):
            parsed.only_show_keys = True
            if waiting[-1:] == ["job"]:
                waiting.pop()
            elif waiting[-1:] in (["hydra"], ["all"]):
                raise InputError(f"--cfg {waiting[-1]} is not supported. Use --cfg job.")
        elif argument.startswith(("--config-", "-cd", "-cn", "-cp")):
            raise InputError(f"{argument} is not an option. Give your file as: daexp study.yaml")
        elif argument.startswith("-"):
            hint = "Keys take no dashes, as in method=etkf. " if _is_key(argument) else ""
            raise InputError(f"{argument} is not an option. {hint}" + suggest(argument, _OPTIONS))
        elif argument.isalpha() and (command := nearest(argument, COMMANDS)):
            raise InputError(f"{argument} is out of place. Did you mean `daexp {command} ...`?")
        else:
            parsed.settings.append(argument)
    return parsed


def _is_key(option: str) -> bool:
    return "=" in option or option.lstrip("-").split(".")[0] in _SECTIONS
