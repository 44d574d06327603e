"""Compile an experiments section, and hold its text to its tables."""

import re
import subprocess
from pathlib import Path


def compiled(document):
    """The text of the PDF, which must have no overfull box and no loose citation."""
    command = ["latexmk", "-pdf", "-cd", "-halt-on-error", "-interaction=batchmode"]
    subprocess.run([*command, f"{document}.tex"], check=True, capture_output=True)
    log = Path(f"{document}.log").read_text("latin-1")
    faults = "Overfull.*|Float too large.*|(?:Citation|Reference).*undefined.*|.*multiply.*"
    assert not re.findall(faults, log)
    text = subprocess.check_output(["pdftotext", f"{document}.pdf", "-"], text=True)
    return " ".join(text.split())


def numbers_in(latex):
    return set(re.findall(r"\d+(?:\.\d+)?(?:e(?:\$-\$)?\d+)?", latex))


def numbers_in_no_table(files):
    """Of each part of a section, those of its text that none of its own tables has."""
    missing = []
    for part in files["section.tex"].decode().split(r"\subsection{")[2:]:
        tables = re.findall(r"\\input\{\\qlrfolder (.*?)\}", part)
        rows = [line for name in tables for line in files[name].decode().splitlines()]
        text = re.sub(r"(?s)\\begin\{(table|figure).*?\\end\{\1|\\ref\{.*?\}", "", part)
        # The title, and what the test can show on so few images, are no results.
        text = re.sub(r"^.*\n|p<0.05|smallest possible value is [\d.]+", "", text)
        assert numbers_in(text)
        missing += numbers_in(text) - numbers_in(" ".join(row for row in rows if "&" in row))
    return missing
