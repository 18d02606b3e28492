"""What differs between terminals and shells: their letters, their quotes and their patterns."""

import codecs
import glob
import io
import os
import shlex
import sys

_IN_ASCII = {"−": "-", "–": "-", "—": "-", "≤": "<=", "≥": ">=", "≠": "!=", "×": "x", "±": "+/-"}
_IN_ASCII |= {"’": "'", "…": "..."}


def _stand_ins(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    missing = error.object[error.start : error.end]
    return "".join(_IN_ASCII.get(letter, ascii(letter)[1:-1]) for letter in missing), error.end


def print_any_letter() -> None:
    """Have output that is not UTF-8 show a letter that it lacks by its code, as \\u03b1 for α."""
    codecs.register_error("esabo", _stand_ins)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors not in ("ignore", "replace"):
            stream.reconfigure(errors="esabo")


def quoted(word: str) -> str:
    """Return a word as the user would type it. Windows's command prompt has no single quotes."""
    if sys.platform != "win32" or shlex.quote(word) == word:
        return shlex.quote(word)
    return '"' + word.replace('"', '\\"') + '"'


def expanded(word: str) -> list[str]:
    """Return the files that a pattern such as *.txt names, or else the word itself.

    The shells of Windows leave that to the program, and so does any other within quotes.
    """
    if os.path.lexists(word) or not {"*", "?"} & set(word):
        return [word]
    # Brackets are common in names, and mean nothing in Windows's patterns.
    return sorted(glob.glob(os.path.expanduser(word).replace("[", "[[]"))) or [word]
