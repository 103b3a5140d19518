"""Usage: python -m substruct SCRIPT [arguments] [PETSc's options]

Runs an unchanged petsc4py script with Substruct's solvers. The options given here outrank those that the script sets in PETSc.Options().
"""
import runpy
import sys
from pathlib import Path
from typing import Any

from petsc4py import PETSc

Options: Any = PETSc.Options


def pin_options(arguments: list[str]) -> None:
    """Inserts the options, and replaces PETSc.Options by a class that neither changes nor deletes them."""
    database = Options()
    pinned = {word[1:] for word in arguments if word[:1] == "-" and word[1:2].isalpha()}
    prefixes: list[str] = []

    for word, following in zip(arguments, [*arguments[1:], None]):
        if word[:1] == "-" and word[1:] in pinned:
            database.setValue(word, None if following and following[:1] == "-" and following[1:] in pinned else following)

    class PinnedOptions(Options):  # type: ignore[misc]
        def is_free(self, name: str) -> bool:
            return "".join([*prefixes, self.prefix or "", name.lstrip("-")]) not in pinned

        def prefixPush(self, prefix: Any) -> None:
            super().prefixPush(prefix)
            prefixes.append((prefix.getOptionsPrefix() if hasattr(prefix, "getOptionsPrefix") else getattr(prefix, "prefix", prefix)) or "")

        def prefixPop(self) -> None:
            super().prefixPop()
            prefixes.pop()

        def setValue(self, name: str, value: object) -> None:
            if self.is_free(name):
                super().setValue(name, value)

        def delValue(self, name: str) -> None:
            if self.is_free(name):
                super().delValue(name)

    setattr(PETSc, "Options", PinnedOptions)


def main() -> None:
    if len(sys.argv) < 2 or not Path(sys.argv[1]).is_file():
        sys.exit(__doc__)
    del sys.argv[0]
    sys.path[0] = str(Path(sys.argv[0]).resolve().parent)
    pin_options(sys.argv[1:])
    runpy.run_path(sys.argv[0], run_name="__main__")


if __name__ == "__main__":
    main()
