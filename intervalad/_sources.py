"""Which version of a package this process runs, even if its files are updated under it."""

import contextlib
import hashlib
import os
import sys


class Sources:
    """The files of a package. Make it before the package imports its other modules.

    The package is the one at `depth` in the module's name.
    """

    def __init__(self, module_name: str, depth: int = 1) -> None:
        self._package = ".".join(module_name.split(".")[:depth])
        self._folder = sys.modules[self._package].__path__[0]
        self._at_import = self._stamps()  # reading the files here would slow every import
        self._checked: tuple[set[str], str] = set(), ""
        self._unique = os.urandom(32).hex()

    def digest(self) -> str:
        """A digest of the source as imported, or one that no other process has if that is unknown.

        An update does no harm once the digest is known, until another module is imported.
        """
        loaded = {name for name in list(sys.modules) if f"{name}.".startswith(f"{self._package}.")}
        modules, digest = self._checked
        if not loaded <= modules:
            digest = digest or self._read()
            if self._stamps() != self._at_import:
                digest = self._unique
            self._checked = loaded, digest
        return digest

    def _stamps(self) -> dict[str, tuple[int, int]]:
        stamps = {}
        for folder, _, names in os.walk(self._folder):
            for path in (os.path.join(folder, name) for name in names if name.endswith(".py")):
                with contextlib.suppress(OSError):
                    status = os.stat(path)
                    stamps[path] = status.st_size, status.st_mtime_ns
        return stamps

    def _read(self) -> str:
        texts = {}
        try:
            for path in self._at_import:
                with open(path, encoding="utf-8") as file:  # text, so line endings do not count
                    texts[os.path.relpath(path, self._folder).replace(os.sep, "/")] = file.read()
        except (OSError, UnicodeError):
            return self._unique
        if not texts:
            return self._unique
        return hashlib.sha256(repr(sorted(texts.items())).encode()).hexdigest()


SOURCES = Sources(__name__)
