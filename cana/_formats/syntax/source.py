"""A file or folder to read, on disk or in an archive. It is decoded once, for all readers."""

import os
import re
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from cana._formats.syntax import archive, limits, workbook
from cana._formats.syntax.archive import UnpackBudget
from cana._formats.syntax.text import Text, read_bytes, text_of
from cana._model.errors import InputError

Role = Literal["substrate", "workload"]
Tree = dict[str, Any]  # a folder in memory: for each name, a file's bytes or a further tree

_DOCUMENTATION = re.compile(r"(readme|licen[cs]e|copying|notice)(\.\w+)?", re.IGNORECASE)


class Source:
    def __init__(
        self,
        path: str | Path,
        use: Mapping[str, str] = {},
        content: bytes | Tree | None = None,
        parent: "Source | None" = None,
    ) -> None:
        """`use` maps amounts to attributes. An archive member has `content`, and no real path."""
        self.path, self.use = Path(path), use
        self.name = archive.SUFFIX.sub("", self.path.name)
        self.is_dir = self.path.is_dir() if content is None else isinstance(content, dict)
        self.is_workbook = False
        self._content, self._parent = content, parent
        inside = parent if content is not None else None
        self._budget: UnpackBudget = inside._budget if inside else UnpackBudget(self.path)
        self._depth: int = inside._depth if inside else 0

    @cached_property
    def data(self) -> bytes:
        """A file's bytes, decompressed. A folder has none."""
        if self.is_dir:
            return b""
        packed = self._content if isinstance(self._content, bytes) else read_bytes(self.path)
        return archive.decompressed(packed, self.path, self._budget)

    @property
    def text(self) -> str:
        """The decoded text, with lines ending in a line feed."""
        return self._decoded.text

    @property
    def notes(self) -> list[str]:
        """What had to be assumed about the encoding, to be shown to the user."""
        return list(self._decoded.notes)

    @cached_property
    def _decoded(self) -> Text:
        return text_of(self.data, self.path)

    def children(self) -> list["Source"]:
        """In order of name, without hidden files and lock files."""
        if isinstance(self._content, dict):
            return [self._member(name, part) for name, part in sorted(self._content.items())]
        try:
            names = os.listdir(self.path) if self.is_dir else []  # noqa: PTH208 (paths are slow)
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}.") from error
        files = len(names) - 1  # a file for each request, and one for the substrate
        limits.check_count(files, limits.MAX_REQUESTS, "files of requests", str(self.path))
        paths = sorted(self.path / name for name in names)
        plain = [
            path for path in paths if _is_visible(path.name) and (path.is_file() or path.is_dir())
        ]
        return [Source(path, self.use, None, self) for path in plain]

    def child(self, name: str) -> "Source | None":
        return next((one for one in self.children() if one.name == name), None)

    def siblings(self) -> list["Source"]:
        folder = self._parent or Source(self.path.parent, self.use)
        return [one for one in folder.children() if one.path != self.path]

    def opened(self) -> "Source":
        """Unpack an archive or workbook to a folder, or to its only entry. Other files stay."""
        if (files := archive.members(self.data, self.path, self._budget)) is None:
            return self
        limits.check_count(self._depth + 1, limits.MAX_LAYERS, "nested archives", str(self.path))
        is_workbook = workbook.MAIN_FILE in files
        if "mimetype" in files or ("[Content_Types].xml" in files and not is_workbook):
            cause = "this document is no Excel workbook. Save it as .xlsx, or each sheet as CSV"
            raise InputError(f"{self.path}: {cause}.")
        tree = workbook.sheets(self.data, files, self.path, self._budget) if is_workbook else None
        inner = Source(self.path, self.use, self._tree(files) if tree is None else tree, self)
        inner.is_workbook, inner._depth = is_workbook, self._depth + 1
        while inner.is_dir and len(kept := inner.data_files()) == 1 and kept[0].name != "v_nets":
            inner = kept[0]
        if inner.is_dir and not kept:
            raise InputError(f"{self.path}: it holds no network.")
        return inner.opened()

    def data_files(self) -> list["Source"]:
        """The children without a README or a licence, with req2 before req10."""
        kept = (one for one in self.children() if not _DOCUMENTATION.fullmatch(one.name))
        return sorted(kept, key=numeric_order)

    def unread(self, read: Iterable["Source"]) -> str:
        """The names of the data files that are not among `read`, for a message."""
        paths = {path for one in read for path in (one.path, one.path.parent)}
        names = [one.path.name for one in self.data_files() if one.path not in paths]
        return ", ".join(names[:20]) + f" and {len(names) - 20:,} more" * (len(names) > 20)

    def _member(self, name: str, content: bytes | Tree) -> "Source":
        path = f"{self.path}, sheet {name!r}" if self.is_workbook else f"{self.path}/{name}"
        member = Source(path, self.use, content, self)
        if self.is_workbook:
            member.name = f"{name}.csv"
        return member

    def _tree(self, files: dict[str, bytes]) -> Tree:
        tree: Tree = {}
        for name, data in files.items():
            parts = [part for part in re.split(r"[/\\]", name) if part not in ("", ".", "..")]
            if not (parts and all(map(_is_visible, parts))):
                continue
            limits.check_depth(len(parts), str(self.path))
            folder = tree
            for part in parts[:-1]:
                folder = folder.setdefault(part, {}) if isinstance(folder, dict) else folder
            if not isinstance(folder, dict) or parts[-1] in folder:
                raise InputError(f"{self.path}: it holds {name!r} twice.")
            folder[parts[-1]] = data
        return tree


def numeric_order(file: Source) -> list[tuple[int, str]]:
    parts = re.split(r"([0-9]+)", file.name.lower())
    return [(int(part), "") if at % 2 else (0, part) for at, part in enumerate(parts)]


def _is_visible(name: str) -> bool:
    return not name.startswith((".", "~", "__MACOSX"))
