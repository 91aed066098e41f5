"""TOML that people write, and JSON that we write with its format and version."""

import json
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from replacement_gym.files.atomic import write_text
from replacement_gym.files.limits import MAX_TOML_BYTES
from replacement_gym.files.text import read_encoded
from replacement_gym.files.versions import VERSIONS, check_version, format_name

_FENCE = re.compile(r"\A\s*```\w*|```\s*\Z")


def read_toml(path: Path, encoding: str | None = None) -> dict[str, Any]:
    data, encoding = read_encoded(path, encoding, MAX_TOML_BYTES)
    # These are what copying from a page or an old editor leaves, and TOML does not allow.
    text = re.sub("\r\n?", "\n", _FENCE.sub("", data.decode(encoding)))
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(text.translate(str.maketrans("\xa0\u201c\u201d", ' ""')))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path}: not valid TOML: {error}") from None


def write_document(path: Path, kind: str, content: dict[str, Any]) -> None:
    document = {"format": format_name(kind), "version": VERSIONS[kind]} | content
    write_text(path, json.dumps(document, indent=1) + "\n")


def read_document(path: Path, kind: str, needed: Iterable[str]) -> dict[str, Any]:
    data, encoding = read_encoded(path, None)
    try:
        document = json.loads(data.decode(encoding))
    except ValueError as error:
        raise ValueError(f"{path} is not JSON ({error}); restore it or delete it") from None
    if not isinstance(document, dict):
        raise ValueError(f"{path} is not a {format_name(kind)} file")
    check_version(path, kind, document.get("format"), document.get("version"))
    if missing := [key for key in needed if key not in document]:
        raise ValueError(f"{path} lacks {', '.join(missing)}; restore it or delete it")
    return document
