"""Reading YAML without its guesses: every scalar stays text until a schema says what it is."""

import codecs
import re
from pathlib import Path
from typing import Any

import yaml

from conscan.errors import ConscanError

_MAX_BYTES = 16 << 20


class _TextLoader(yaml.SafeLoader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"the key '{key.value}' is repeated, and one of its values would be lost"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


_TextLoader.yaml_implicit_resolvers = {}
_TextLoader.add_implicit_resolver("tag:yaml.org,2002:null", re.compile(r"^(?:~|null|)$"), ["~", "n", ""])
_TextLoader.add_implicit_resolver("tag:yaml.org,2002:merge", re.compile(r"^<<$"), ["<"])


def read_document(path: str | Path) -> dict[str, Any]:
    """A YAML mapping whose scalars are all strings or None, so that ``NO`` and ``010`` stay as they were typed."""
    try:
        with open(path, "rb") as handle:
            data = handle.read(_MAX_BYTES + 1)
        if len(data) > _MAX_BYTES:
            raise ConscanError(f"{path}: too large for a configuration. Check that it is the right file.")
        text = data.decode("utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
        document = yaml.load(text, _TextLoader)
    except OSError as error:
        raise ConscanError(
            f"{path}: cannot be read: {error.strerror}. Check the path; 'conscan init' writes one."
        ) from None
    except UnicodeError:
        raise ConscanError(f"{path}: this is not UTF-8 text. Check the file, and save it as UTF-8.") from None
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or str(error).partition("\n")[0]
        fix = (
            "Indent with spaces, not tabs." if "'\\t'" in problem else "Correct the YAML; quote text that holds : or *."
        )
        raise ConscanError(f"{path}{f', line {mark.line + 1}' if mark else ''}: {problem}. {fix}") from None
    if not isinstance(document, dict):
        raise ConscanError(f"{path}: expected 'key: value' lines. 'conscan init' writes an example.")
    return document
