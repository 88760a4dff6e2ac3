"""Runs the code blocks of the Markdown pages, and checks their relative links and anchors.

Each page runs from top to bottom in a new folder that holds copies of `matrices` and `examples`.
What is done with a block depends on its language:

    sh              It is run by bash, and every command must succeed.
    console         Its first line, after the `$ `, is run. Each line below it must begin with a
                    word that also begins a line of the real output.
    python          It is run as a script.
    rust            It is compiled as the body of a `main` that returns a `Result`, and run. If it
                    uses `sqrtk::distributed`, it runs on two ranks.
    c, cpp,         The first line is a comment that names a file. The block is saved under that
    fortran, cmake  name, and a later block must build it.
    text            It is not code.

Any other block fails the check, unless the line above it is `<!-- not run: THE REASON -->`.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
# The commands of these pages are benchmarks, so only their links are checked.
LINKS_ONLY = {"docs/performance.md", "benches/peers/README.md"}
SAVED_LANGUAGES = {"c", "cpp", "fortran", "cmake"}
SECONDS_A_BLOCK = "300"

FENCED = re.compile(
    r"^(?:<!-- not run: (?P<reason>[^\n]+) -->\n)?"
    r" *```(?P<language>[^\n]*)\n(?P<code>.*?)^ *```$",
    re.MULTILINE | re.DOTALL,
)
FILE_NAME = re.compile(r"(?:/\*|//|!|#) (\w+\.\w+)(?: \*/)?\n")
RUST_MAIN = "fn main() -> Result<(), Box<dyn std::error::Error>> {{\n{}Ok(())\n}}\n"


class Failure(Exception):
    """A block that does not do what the page says."""


@dataclass(frozen=True)
class Builds:
    target: Path
    c_prefix: Path
    mpi_prefix: Path
    plug_in: Path


@dataclass(frozen=True)
class Block:
    line: int
    language: str
    code: str
    reason_not_run: str | None


class Page:
    def __init__(self, path: Path) -> None:
        self.path = path
        text = path.read_text(encoding="utf-8")
        self.blocks = [
            Block(line_of(match), match["language"], match["code"], match["reason"])
            for match in FENCED.finditer(text)
        ]
        # The blocks become blank lines, so that line numbers still hold.
        self.prose = FENCED.sub(lambda match: "\n" * match[0].count("\n"), text)

    def __str__(self) -> str:
        return os.path.relpath(self.path, ROOT)

    def anchors(self) -> set[str]:
        """The anchors that GitHub gives the headings."""
        anchors: set[str] = set()
        for heading in re.findall(r"^#+ (.+)$", self.prose, re.MULTILINE):
            anchor = stem = re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")
            repeats = 0
            while anchor in anchors:
                repeats += 1
                anchor = f"{stem}-{repeats}"
            anchors.add(anchor)
        return anchors

    def broken_links(self) -> Iterator[str]:
        for link in re.finditer(r"\]\((?!\w+:)([^)#]*)(?:#([^)]*))?\)", self.prose):
            name, anchor = link.groups()
            target = self.path.parent / name if name else self.path
            if not target.exists():
                yield f"{self}:{line_of(link)}: there is no file {name}"
            elif anchor and target.suffix == ".md" and anchor not in Page(target).anchors():
                yield f"{self}:{line_of(link)}: {target.name} has no heading #{anchor}"

    def unfenced_code(self) -> Iterator[str]:
        for match in re.finditer(r"(?<=\n\n) {4}\S", self.prose):
            yield f"{self}:{line_of(match)}: indented code is never run; put it between fences"


def line_of(match: re.Match[str]) -> int:
    return match.string.count("\n", 0, match.start()) + 1


class Reader:
    """Follows one page in an empty folder, as a user who has installed everything would."""

    def __init__(self, folder: Path, builds: Builds) -> None:
        self.folder, self.builds = folder, builds
        for name in ("matrices", "examples"):
            shutil.copytree(ROOT / name, folder / name)
        (folder / "bindings/petsc").mkdir(parents=True)
        (folder / "bindings/petsc/libsqrtk_petsc.so").symlink_to(builds.plug_in)

    def follow(self, block: Block, later: list[Block]) -> None:
        if block.language == "sh":
            self.shell(block.code)
        elif block.language == "console":
            self.console(block.code)
        elif block.language == "python":
            self.run([sys.executable, "-c", block.code])
        elif block.language == "rust":
            self.rust(block.code)
        elif block.language in SAVED_LANGUAGES:
            self.save(block.code, later)
        elif block.language != "text":
            raise Failure(f"cannot run the language {block.language!r}; see .ci/manual.py")

    def shell(self, code: str) -> str:
        return self.run(["bash", "-euo", "pipefail", "-c", code], uses_mpi="mpirun" in code)

    def console(self, code: str) -> None:
        command, _, shown = code.partition("\n")
        printed = self.shell(command.removeprefix("$ "))
        if missing := first_words(shown) - first_words(printed):
            raise Failure(f"no line begins with {sorted(missing)} in:\n{printed}")

    def rust(self, code: str) -> None:
        (self.folder / "block.rs").write_text(RUST_MAIN.format(code), encoding="utf-8")
        target = self.builds.target
        crates = ["-L", f"dependency={target}/deps", "--extern", f"sqrtk={target}/libsqrtk.rlib"]
        self.run(["rustc", "--edition", "2024", "-D", "warnings", *crates, "block.rs"])
        self.shell("mpirun -np 2 ./block" if "sqrtk::distributed" in code else "./block")

    def save(self, code: str, later: list[Block]) -> None:
        comment = FILE_NAME.match(code)
        if comment is None:
            raise Failure("the first line must be a comment that names the file")
        name = comment[1]
        user = "cmake " if name == "CMakeLists.txt" else name
        if not any(user in block.code for block in later if not block.reason_not_run):
            raise Failure(f"no later block builds {name}")
        (self.folder / name).write_text(code, encoding="utf-8")

    def run(self, command: list[str], uses_mpi: bool = False) -> str:
        prefix = self.builds.mpi_prefix if uses_mpi else self.builds.c_prefix
        environment = os.environ | {"OMPI_MCA_rmaps_base_oversubscribe": "1"}
        for variable, folder in [
            ("PATH", self.builds.target),
            ("PKG_CONFIG_PATH", prefix / "lib/pkgconfig"),
            ("LD_LIBRARY_PATH", prefix / "lib"),
            ("CMAKE_PREFIX_PATH", prefix),
        ]:
            environment[variable] = f"{folder}:{environment.get(variable, '')}".rstrip(":")
        result = subprocess.run(
            ["timeout", SECONDS_A_BLOCK, *command],
            cwd=self.folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
        )
        if result.returncode != 0:
            raise Failure(f"exit status {result.returncode}:\n{result.stdout}")
        return result.stdout


def first_words(text: str) -> set[str]:
    return {line.split()[0] for line in text.splitlines() if line.strip()}


def failed_blocks(page: Page, builds: Builds) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        reader = Reader(Path(folder), builds)
        for index, block in enumerate(page.blocks):
            if block.reason_not_run:
                print(f"{page}:{block.line}: not run: {block.reason_not_run}")
                continue
            try:
                reader.follow(block, page.blocks[index + 1 :])
            except Failure as failure:
                yield f"{page}:{block.line}: {failure}"


def all_pages() -> list[Path]:
    names = subprocess.check_output(["git", "ls-files", "*.md"], cwd=ROOT, text=True)
    return [ROOT / name for name in names.splitlines()]


def unlisted_pages() -> Iterator[str]:
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    for path in sorted(ROOT.glob("docs/*.md")):
        if f"[{path.stem}](docs/{path.name})" not in readme:
            yield f"README.md: the table of pages lacks docs/{path.name}"


def absolute(name: str) -> Path:
    return Path(name).resolve(strict=True)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("pages", nargs="*", type=absolute, help="all by default")
    for flag, meaning in [
        ("--target", "cargo's folder with sqrtk and libsqrtk.rlib, built with MPI"),
        ("--c-prefix", "where the C library is installed"),
        ("--mpi-prefix", "where the C library with MPI is installed"),
        ("--plug-in", "libsqrtk_petsc.so"),
    ]:
        parser.add_argument(flag, type=absolute, required=True, help=meaning)
    args = parser.parse_args()
    builds = Builds(args.target, args.c_prefix, args.mpi_prefix, args.plug_in)

    failures = list(unlisted_pages())
    for page in map(Page, args.pages or all_pages()):
        start = time.monotonic()
        found = list(page.broken_links())
        if str(page) not in LINKS_ONLY:
            found += [*page.unfenced_code(), *failed_blocks(page, builds)]
        print(
            f"{page}: {'FAILED' if found else 'ok'} in {time.monotonic() - start:.0f} s", flush=True
        )
        failures += found
    for failure in failures:
        print(failure, file=sys.stderr)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
