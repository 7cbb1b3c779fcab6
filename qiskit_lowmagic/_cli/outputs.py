"""What the command writes: its text, its pictures, and the checks that come before any work."""

import argparse
import io
import os
import sys
from pathlib import Path
from typing import Any

from .._errors import InvalidInputError
from .._support.files import storage
from .._support.files.overwriting import check_replaceable


def save_plot(figure: Any, path: str) -> None:
    """Write a figure in the format that its path ends in."""
    image = io.BytesIO()
    try:
        figure.savefig(image, format=Path(path).suffix[1:] or "png", dpi=150)
    except (ValueError, RuntimeError) as error:
        raise InvalidInputError(f"Cannot write {path}: {error}") from error
    storage.write_atomically(path, image.getvalue())


def print_text(text: str) -> None:
    """A reader that has had enough, such as `head`, is no fault. A full disk is."""
    try:
        print(text, flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Or Python tries again.
        if not isinstance(error, BrokenPipeError):
            raise InvalidInputError(f"Cannot write the output: {error.strerror}.") from error


def check_outputs(args: argparse.Namespace) -> None:
    """Before any work: each output can be written, and replaces no other file of the run."""
    from .._results import plotting

    paths = {} if args.file == "-" else {"the input": args.file}
    for flag in ("checkpoint", "csv", "plot"):
        if (path := getattr(args, flag)) is None:
            continue
        if path == "-":
            raise InvalidInputError(f"--{flag} needs a file's path. To print, give /dev/stdout.")
        for other, taken in paths.items():
            if storage.is_same_file(path, taken):
                raise InvalidInputError(
                    f"--{flag} {path} would overwrite {other}. Choose another path."
                )
        paths[f"the file of --{flag}"] = path
        if flag != "checkpoint":  # A finished one is only read, and any other is written first.
            storage.check_writable(path)
            check_replaceable(path, args.overwrite, unless="export" if flag == "csv" else None)
    if args.plot:
        pyplot = plotting.pyplot()  # It fails here if Matplotlib is missing.
        pyplot.switch_backend("agg")
        formats = pyplot.FigureCanvasBase.get_supported_filetypes()
        if (Path(args.plot).suffix[1:].lower() or "png") not in formats:
            raise InvalidInputError(
                f"Cannot write {args.plot}: its format is not supported. End it in one of "
                f"{', '.join(formats)}."
            )
