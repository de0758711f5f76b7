"""Escaping users' text for a terminal, Markdown and LaTeX, and setting tables in the last two."""

import re
import unicodedata

# One control character, such as a newline or escape, or one that changes the direction of text.
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_LATEX = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},  # After \\ LaTeX would read them as options.
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\symbol{34}}",
    "`": r"\textasciigrave{}",
}
# What pdfLaTeX sets without a package: these signs, and Latin letters with these accents.
_KNOWN_SIGNS = "ßæÆœŒøØłŁ°±÷€£§µ\N{MULTIPLICATION SIGN}\N{EN DASH}\N{EM DASH}"
_KNOWN_ACCENTS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_LAST_KNOWN_LETTER = "\u017f"
# The Greek letters that name parameters, as Unicode spells them.
_GREEK = ("alpha", "beta", "gamma", "delta", "theta", "lamda", "mu", "rho", "sigma", "tau", "phi")


def literal(text: object) -> str:
    """Return text with its control characters spelled out, so that it cannot steer a terminal."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), str(text))


def markdown_text(text: object) -> str:
    """Return text for a cell of a table in GitHub's Markdown."""
    # Put a backslash before each sign that Markdown could take for markup, such as * or |.
    return re.sub(r"([\\`*_\[\]<>|&~$!])", r"\\\1", literal(text))


def _latex_character(character: str) -> str:
    """Return LaTeX that prints one character without any package."""
    if character.isascii() or character in _KNOWN_SIGNS:
        return _LATEX.get(character, character)
    letter = unicodedata.name(character, "").removeprefix("GREEK SMALL LETTER ").lower()
    if letter in _GREEK:
        return f"$\\{letter.replace('lamda', 'lambda')}$"
    base, *accents = list(unicodedata.normalize("NFD", character))
    is_accented = base.isascii() and len(accents) == 1 and accents[0] in _KNOWN_ACCENTS
    if is_accented and character <= _LAST_KNOWN_LETTER:
        return character
    # XeLaTeX and LuaLaTeX take any character. pdfLaTeX would stop, so it prints the code.
    return rf"\ifdefined\Uchar {character}\else (U+{ord(character):04X})\fi{{}}"


def latex_text(text: object) -> str:
    """Return text that any LaTeX compiles without a package."""
    escaped = "".join(map(_latex_character, unicodedata.normalize("NFC", literal(text))))
    return re.sub("-(?=-)", "-{}", escaped)  # Two hyphens would become a dash.


def markdown_table(rows: list[list[str]], are_numbers: list[bool]) -> str:
    """Join cells that are Markdown already. The first row is the heading.

    `are_numbers` marks the columns that are aligned to the right.
    """
    heading, *body = rows
    rule = ["---:" if is_number else "---" for is_number in are_numbers]
    return "".join(f"| {' | '.join(row)} |\n" for row in (heading, rule, *body))


def latex_table(blocks: list[list[list[str]]], are_numbers: list[bool]) -> str:
    """Join cells that are LaTeX already as a `tabular`, with a rule around each block of rows.

    `are_numbers` marks the columns that are aligned to the right.
    """
    alignment = "".join("r" if is_number else "l" for is_number in are_numbers)
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\hline"]
    for rows in blocks:
        lines += [" & ".join(row) + r" \\" for row in rows]
        lines.append(r"\hline")
    return "\n".join([*lines, r"\end{tabular}", ""])
