"""Checks the structure of the library's sources, for `make lint-structure`.

A folder includes headers of its own and of earlier layers only, a struct has at most 20 members, and a prototype in a header
names its parameters. The checks read the text, as clang-format leaves it, and so see every branch of the preprocessor.
"""
import argparse
import re
import sys
from collections.abc import Iterator
from pathlib import Path

# The files at the top of the sources come last. docs/architecture.md describes the layers.
LAYERS = ("sys", "factor", "capture", "model", "splitting", "interface", "subdomain", "coarse", "problem", "qp", "ksp", "io", "pc", "snes")
MOST_MEMBERS = 20
QUALIFIERS = {"const", "volatile", "restrict", "struct", "union", "enum", "PETSC_UNUSED"}
BASIC_TYPES = {"void", "char", "short", "int", "long", "float", "double", "signed", "unsigned"}

Complaints = Iterator[tuple[int, str]]  # each with its place in the text


def blank(pattern: str, text: str) -> str:
    """Puts spaces in the place of each match, so that all else stays where it is."""
    return re.sub(pattern, lambda match: re.sub(r"[^\n]", " ", match.group()), text, flags=re.DOTALL | re.MULTILINE)


def code_alone(text: str) -> str:
    """Without comments, literals and directives."""
    return blank(r"^ *#(?:\\\n|[^\n])*", blank(r"""/\*.*?\*/|//[^\n]*|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'""", text))


def enclosed(code: str, start: int) -> str:
    """What lies between the bracket at `start` and its partner."""
    depth = 0
    for place in range(start, len(code)):
        depth += (code[place] in "([{") - (code[place] in ")]}")
        if not depth:
            return code[start + 1:place]
    return code[start + 1:]


def split(code: str, separators: str) -> list[str]:
    """The pieces between those separators that stand outside all brackets."""
    pieces, depth = [""], 0
    for character in code:
        depth += (character in "([{") - (character in ")]}")
        if character in separators and not depth:
            pieces.append("")
        else:
            pieces[-1] += character
    return [piece.strip() for piece in pieces if piece.strip()]


def layer_of(path: Path) -> int:
    """Of a path within the sources."""
    return LAYERS.index(path.parts[0]) if path.parts[0] in LAYERS else len(LAYERS)


def check_includes(root: Path, path: Path, text: str) -> Complaints:
    own = path.relative_to(root)
    if len(own.parts) > 1 and own.parts[0] not in LAYERS:
        yield 0, f"{own.parts[0]}/ is not among the layers in {Path(__file__).name}"
    for match in re.finditer(r'^ *# *include *["<](.*?)[">]', text, re.MULTILINE):
        header = next((file.resolve() for file in (path.parent / match[1], root / match[1]) if file.is_file()), None)
        if header and header.is_relative_to(root) and layer_of(header.relative_to(root)) > layer_of(own):
            yield match.start(), f"{own.parts[0]}/ includes {match[1]}, of a later layer"


def count_members(body: str) -> int:
    """A struct that is defined in place counts with all its members."""
    count = 0
    for declaration in split(body, ";"):
        inner = re.match(r"struct\s*\w*\s*\{", declaration)
        count += len(split(declaration, ",")) * (count_members(enclosed(declaration, inner.end() - 1)) if inner else 1)
    return count


def check_structs(code: str) -> Complaints:
    for match in re.finditer(r"\bstruct\s*\w*\s*\{", code):
        count = count_members(enclosed(code, match.end() - 1))
        if count > MOST_MEMBERS:
            yield match.start(), f"a struct has {count} members, more than {MOST_MEMBERS}"


def is_named(parameter: str) -> bool:
    """The parameters of a pointer to a function are not looked at."""
    if "(" in parameter.split("[")[0]:
        return bool(re.search(r"\(\s*\*+\s*(?:const\s+)?(?!const\b)\w", parameter))
    words = [word for word in re.findall(r"\w+", parameter.split("[")[0]) if word not in QUALIFIERS]
    return parameter in ("void", "...") or (len(words) > 1 and words[-1] not in BASIC_TYPES)


def check_prototypes(code: str) -> Complaints:
    """Prototypes and types of functions start their lines, where the bodies of functions and structs are indented."""
    for match in re.finditer(r"^\w[\w \t*]*[ *](?:\(\*?(\w+)\)|(\w+))\(", code, re.MULTILINE):
        unnamed = [parameter for parameter in split(enclosed(code, match.end() - 1), ",") if not is_named(parameter)]
        if unnamed and match[2] != "__attribute__":
            yield match.start(), f"{match[1] or match[2]}() has parameters without names: {', '.join(unnamed)}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", type=Path, help="the folder that holds the layers")
    sources = parser.parse_args().sources
    root, failed = sources.resolve(), False
    paths = sorted(root.rglob("*.[ch]"))
    if not paths:
        sys.exit(f"{sources} has no C files.")
    for path in paths:
        text = path.read_text()
        code = code_alone(text)
        for place, complaint in sorted([*check_includes(root, path, text), *check_structs(code), *check_prototypes(code if path.suffix == ".h" else "")]):
            line = text.count("\n", 0, place) + 1
            print(f"{sources / path.relative_to(root)}:{line}: {complaint}")
            failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
