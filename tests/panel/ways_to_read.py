"""Short ways to hand the reader a file, and to catch what it says."""

import ast
import io
import re
import warnings

import pandas as pd
import pytest

import rollfc as rf


def as_file(table):
    return io.StringIO(table.to_csv(index=False))


def read_text(content, **options):
    return rf.read(io.StringIO(content), **options)


def read_as_csv(table, **options):
    return rf.read(as_file(table), **options)


def as_tsv(columns):
    return pd.DataFrame(columns).to_csv(index=False, sep="\t")


def read_as_tsv(columns, **options):
    return read_text(as_tsv(columns), **options)


def as_text(rows, sep=","):
    return "".join(sep.join(map(str, row)) + "\n" for row in rows)


def messages(data, **options):
    """Return what reading says, as an error or as warnings. Text and bytes are a file's content."""
    if isinstance(data, str):
        data = io.StringIO(data)
    elif isinstance(data, bytes):
        data = io.BytesIO(data)
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            rf.read(data, **options)
        except rf.InputError as error:
            return str(error)
    return " ".join(str(warning.message) for warning in caught)


def proposed(message, option):
    """Return the first list or text that a message proposes for an option, as a keyword."""
    return {
        option: ast.literal_eval(re.search(rf"{option}=(\[.*?\]|'[^']*') \(--", str(message))[1])
    }


def cure_for(content, option, **options):
    """Return the first value that the refusal of a file proposes for an option, as a keyword."""
    with pytest.raises(rf.InputError) as refusal:
        read_text(content, **options)
    values = re.findall(rf"{option}=('[^']*'|\w+) \(--", str(refusal.value))
    return {option: ast.literal_eval(next(own for own in values if own != "'NAME'"))}
