"""The messages and reasons that docs/troubleshooting.md quotes exist, and every error of the library is quoted."""
import re
import sys
from pathlib import Path

STRING = r'"(?:[^"\\\n]|\\.)*"'
# This belongs to PETSc's own Krylov methods.
FOREIGN_REASONS = {"DIVERGED_INDEFINITE_PC"}


def read_source(folder: str) -> str:
    """The C files of a folder, with the pieces of each string joined."""
    text = "\n".join(path.read_text() for path in sorted(Path(folder).rglob("*.c")))
    return re.sub(r'"\s+"', "", re.sub(r'"\s*PetscInt\w*_FMT', 'd"', text))


def main() -> int:
    library, page = read_source("src") + read_source("programs"), Path("docs/troubleshooting.md").read_text()
    strings = re.findall(STRING, library + read_source("tutorials/common"))
    tables = re.findall(r"^\| message .*\n((?:\|.*\n)+)", page, re.MULTILINE)
    quotes = [quote for table in tables for row in table.splitlines() for quote in re.findall("`(.*?)`", row.split("|")[1])]
    patterns = {quote: re.compile(".*".join(re.escape(piece.strip()) for piece in quote.split("…"))) for quote in quotes}
    errors = [max(re.findall(STRING, call), key=len, default="") for call in re.findall(r"\b(?:FaultRecord|PetscCheck|SETERRQ)\(.*?\);\n", library, re.DOTALL)]
    errors = [error for error in errors if len(re.findall("[a-z]{2,}", error)) > 1]
    raised, explained = set(re.findall(r"DIVERGED_[A-Z_]+", library)), set(re.findall(r"DIVERGED_[A-Z_]+", page))

    complaints = [f"not in the source: {quote}" for quote, pattern in patterns.items() if not any(map(pattern.search, strings))]
    complaints += [f"not on the page: {error}" for error in errors if not any(pattern.search(error) for pattern in patterns.values())]
    complaints += [f"in only one of the two: {reason}" for reason in sorted(raised ^ (explained - FOREIGN_REASONS))]
    print("\n".join(complaints) or f"{len(quotes)} quotations cover {len(errors)} errors")
    return 1 if complaints or not errors else 0


if __name__ == "__main__":
    sys.exit(main())
