"""Completion in a shell, by Hydra's flag: ``eval "$(esabo -sc install=bash)"``."""

import argparse
import os
import re
from itertools import pairwise
from pathlib import Path

from esabo.core.errors import InputError

_BASH = """\
_esabo() {
  local line=${COMP_LINE:0:$COMP_POINT} IFS=$'\\n'
  COMPREPLY=($(COMP_LINE=$line esabo -sc query=bash))
  [[ ${COMPREPLY[0]} == *[=.] ]] && compopt -o nospace 2>/dev/null
  return 0
}
complete -o default -F _esabo esabo"""
_SCRIPTS = {
    "install=bash": _BASH,
    "install=zsh": f"autoload -U +X bashcompinit && bashcompinit\n{_BASH}",
    "install=fish": "complete -c esabo -a '(COMP_LINE=(commandline -cp) esabo -sc query=fish)'",
    "uninstall=bash": "complete -r esabo; unset -f _esabo",
    "uninstall=zsh": "compdef -d esabo; unset -f _esabo",
    "uninstall=fish": "complete -e -c esabo",
}


def _settings(words: list[str], word: str) -> list[str]:
    from esabo.runner.config.overlay import BUILT_IN, config_files
    from esabo.runner.config.points import CHOICES
    from esabo.runner.config.sweep import KEYS

    own = [Path(folder) for flag, folder in pairwise(words) if flag == "--config-dir"]
    names = [name for folder in (BUILT_IN, *own) for name in config_files(folder)]
    files = [name.replace("/", "=") for name in names if "/" in name]
    if "=" in word:
        return files + [f"{key}={name}" for key, choices in CHOICES.items() for name in choices]
    return [f"{key}=" for key in (*KEYS, *(file.partition("=")[0] for file in files))]


def complete(request: str, commands: dict[str, argparse.ArgumentParser]) -> str:
    """Return a shell's script to install or uninstall, or the words that complete COMP_LINE."""
    if request in _SCRIPTS:
        return _SCRIPTS[request]
    if not request.startswith("query="):
        raise InputError(f"--shell-completion takes one of: {', '.join(_SCRIPTS)}.")
    *words, word = re.split(r"\s+", os.environ.get("COMP_LINE", "").lstrip())
    parser = commands.get(words[1]) if words[1:] else None
    if parser is None:
        offers = list(commands)
    elif word.startswith("-"):
        usage = parser.format_usage().split()
        offers = [part.strip(",[]") for part in usage if part.startswith(("-", "[-"))]
    else:
        takes_settings = words[1] == "run" or (words[1] in ("infer", "compare") and words[2:])
        offers = _settings(words, word) if takes_settings and not words[-1].startswith("--") else []
    kept = word.rfind("=") + 1 if request == "query=bash" else 0  # bash starts a new word there
    return "\n".join(sorted({offer[kept:] for offer in offers if offer.startswith(word)}))
