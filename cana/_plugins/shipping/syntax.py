"""Digests of Python code that comments, docstrings and layout do not change."""

import ast
import hashlib
from collections.abc import Callable
from functools import lru_cache


@lru_cache(maxsize=256)
def module_digest(text: bytes) -> str:
    """Of a user's module. Its docstrings do count if it seems to read one."""
    try:
        return tree_digest(ast.parse(text), docstrings=b"__doc__" in text or b"getdoc" in text)
    except (SyntaxError, ValueError, RecursionError):
        return hashlib.sha256(text).hexdigest()[:16]


def tree_digest(
    tree: ast.AST, visit: Callable[[ast.AST], object] = lambda _: None, *, docstrings: bool = False
) -> str:
    """Unlike `ast.dump`, it skips the empty fields that newer versions of Python add."""

    def dump(node: object) -> str:
        if isinstance(node, list):
            items = (item for item in node if docstrings or not _is_docstring(item))
            return f"[{','.join(map(dump, items))}]"
        if not isinstance(node, ast.AST):
            return ascii(node)
        visit(node)
        if isinstance(node, ast.JoinedStr):  # Python 3.12.3 puts empty text into f"{x:{width}}".
            node = ast.JoinedStr([one for one in node.values if getattr(one, "value", 0) != ""])
        fields = (f"{k}={dump(v)}" for k, v in ast.iter_fields(node) if v is not None and v != [])
        return f"{type(node).__name__}({','.join(fields)})"

    return hashlib.sha256(dump(tree).encode()).hexdigest()[:16]


def _is_docstring(node: object) -> bool:
    value = node.value if isinstance(node, ast.Expr) else None
    return isinstance(value, ast.Constant) and isinstance(value.value, str)
