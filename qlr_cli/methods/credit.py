"""Where a built-in method comes from: its paper, whose code it is, and how far it was checked.

The figures here are the bounds to which the tests hold the scores in tests/reference.
"""

from dataclasses import dataclass


def bibtex_entry(kind: str, key: str, **fields: str) -> str:
    """The text of a BibTeX entry, with the capitals of its title protected."""
    fields["title"] = "{" + fields["title"] + "}"
    lines = [f"  {name} = {{{value}}},\n" for name, value in fields.items()]
    return f"@{kind}{{{key},\n{''.join(lines)}}}"


YANG_MIAO_KOU = bibtex_entry(
    "misc",
    "yang2021",
    author="Yang, Liqiao and Miao, Jifei and Kou, Kit Ian",
    title="Low Rank Quaternion Matrix Recovery via Logarithmic Approximation",
    howpublished="arXiv preprint",
    year="2021",
)
QLR = bibtex_entry(
    "misc",
    "qlr",
    author="{The qlr developers}",
    title="qlr: Low-Rank Completion of Pictures, Cubes and Clips",
    howpublished="Software",
)


@dataclass(frozen=True)
class Origin:
    """A LaTeX sentence for the experiments section. `{}` stands for the methods' names."""

    of_one: str
    of_several: str = ""
    is_reimplemented: bool = True


AGREES = Origin(
    "On test images, and with the settings of its authors' code, {} scores within 0.15~dB of it.",
    "On test images, and with the settings of their authors' code, {} score within 0.15~dB of it.",
)
AGREES_WITH_PUBLIC_CODE = Origin(
    "{} scores within 0.15~dB of a public implementation on test images with 10 to 50\\% observed."
)
NO_WORSE = Origin("{} scores at most 0.5~dB below its authors' code on test images.")
STEPS_COMPARED = Origin(
    "The steps of {} were compared with its authors' code, but its scores were not."
)
UNCHECKED = Origin(
    "{} was not checked against its authors' code.",
    "{} were not checked against their authors' code.",
)
PART_OF_QLR = Origin("{} is a method of qlr itself.", "{} are methods of qlr itself.", False)
FROM_SCIKIT_IMAGE = Origin(
    "{} is taken from scikit-image.", "{} are taken from scikit-image.", False
)
FROM_OPENCV = Origin("{} is taken from OpenCV.", "{} are taken from OpenCV.", False)
FROM_SCIPY = Origin("{} is built on SciPy.", "{} are built on SciPy.", False)
# The order in which the section says them. A method may also have an `Origin` of its own.
USUAL_ORIGINS = (
    AGREES,
    AGREES_WITH_PUBLIC_CODE,
    NO_WORSE,
    STEPS_COMPARED,
    UNCHECKED,
    PART_OF_QLR,
    FROM_SCIKIT_IMAGE,
    FROM_OPENCV,
    FROM_SCIPY,
)
