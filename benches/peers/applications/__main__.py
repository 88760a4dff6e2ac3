"""Generates systems into a folder: `python -m applications FOLDER NAME...`."""

import argparse
import importlib
from pathlib import Path

from applications.catalogue import CATALOGUE
from applications.system import save


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="+", choices=CATALOGUE, metavar="NAME")
    args = parser.parse_args()

    args.folder.mkdir(parents=True, exist_ok=True)
    for name in args.names:
        module = importlib.import_module(f"applications.{CATALOGUE[name].module}")
        save(getattr(module, name)(), args.folder / name)


if __name__ == "__main__":
    main()
