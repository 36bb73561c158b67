"""Reading and writing files of settings."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from daexp.errors import InputError


def is_yaml_path(argument: str) -> bool:
    """Tell the user's own file from a `key=value` whose value happens to end in .yaml."""
    return argument.lower().endswith((".yaml", ".yml")) and (
        "=" not in argument or Path(argument).is_file()
    )


def read_yaml(path: Path) -> dict[Any, Any]:
    """Return the map of keys that a user's file holds."""
    try:
        content = OmegaConf.to_container(OmegaConf.load(path))
    except OSError as error:
        if error.strerror:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
        content = None  # OmegaConf's complaint about a lone number.
    except RecursionError:
        raise InputError(f"{path} has an alias that contains itself. Write it out.") from None
    except (yaml.YAMLError, UnicodeError, OmegaConfBaseException) as error:
        raise InputError(f"{path} is not valid YAML in UTF-8: {error}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold keys and values, such as `method: etkf`.")
    return content


def to_yaml(tree: Mapping[str, Any]) -> str:
    return yaml.dump(dict(tree), Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)


class _Dumper(yaml.SafeDumper):
    """Writes lists on one line, and quotes text that OmegaConf would read as a number."""

    def represent_list(self, data: Any) -> yaml.SequenceNode:
        return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=True)

    def represent_str(self, data: str) -> yaml.ScalarNode:
        style = "'" if data.lstrip("+-.")[:1].isdigit() else None
        return self.represent_scalar("tag:yaml.org,2002:str", data, style=style)

    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_representer(list, _Dumper.represent_list)
_Dumper.add_representer(str, _Dumper.represent_str)
