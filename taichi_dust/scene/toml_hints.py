"""Why a scene is not valid TOML, in the words of someone who has written Fortran or Python."""

import re

# The first pattern to match the faulty line, outside its quoted text, names the cause.
CAUSES = (
    (r"[“”‘’„«»]", 'Use straight quotes, as in "50 au".'),
    (r"(^|\s)(!|//|;|%)", "Start a comment with #."),
    (
        r"(?<![\w.])\d+\.(?!\d)|(?<![\w.])\.\d",
        "A decimal point needs a digit on both sides, as in 10.0 or 0.06.",
    ),
    (r"\d[dD][-+]?\d", "Write an exponent with e, as in 1e-3."),
    (r"=\s*[-+]?\d+,\d+\s*$", "Write a decimal point, not a comma."),
    (r"=\s*(True|False|TRUE|FALSE|T|F|\.\w+\.)\s*$", "Write true or false, in lower case."),
    (r"=\s*\(|=\s*[-\d][^\[{]*,", "Put a list in square brackets."),
    (r"=\s*[-+]?0\d", "A number cannot start with 0, except before its decimal point."),
    (r"=.*\d\s*(\*|/|\^)\s*\d", "A scene does no arithmetic. Write the result."),
    (r"=\s*$", "The key has no value."),
    (
        r"=.*(?<![\w.])(?!true|false|inf|nan)[^\W\d]|=.*\d(?![eE][-+\d])[^\W\d]",
        'Text and quantities need quotes, as in "50 au".',
    ),
    (r"^[^=\[]*$", "A line holds key = value, or a [section]."),
)


def phantom_file(text: str) -> str | None:
    """What to say, if this is one of Phantom's files and no scene at all."""
    if re.search(r"^\s*\[", text, re.MULTILINE):
        return None
    if re.search(r"^\s*dumpfile\s*=", text, re.MULTILINE):
        return (
            "is a Phantom .in file. Name the dump beside it in a scene, under [setup] "
            'with kind = "file", and '
            "its options are read too. See docs/phantom.md."
        )
    if re.search(r"^#.*\bsetup\b|^\s*(np|npartx|nx|dist_unit)\s*=.*!", text, re.MULTILINE):
        return (
            "is a Phantom .setup file, which only phantomsetup reads. Run that, and start from the dump that "
            "it writes; or start from `taichi-dust scenes dustydisc`, "
            "with the table of options in docs/phantom.md."
        )
    return None


def hint(text: str, error: str) -> str:
    if re.search("overwrite|twice|redefine", error):
        return "That key or section is given twice. Several planets each need [[planets]]."
    number = re.search(r"line (\d+)", error)
    line = text.rstrip().split("\n")[int(number[1]) - 1 if number else -1 :][:1] or [""]
    if re.search(r'"[^"]*\\', line[0]):
        return "A Windows path needs single quotes."
    bare = re.sub(r""""[^"]*"|'[^']*'""", '""', line[0]).partition("#")[0]
    if bare.count('"') % 2 or bare.count("'") % 2:
        return "A quote is not closed."
    return next((cause for pattern, cause in CAUSES if re.search(pattern, bare)), "")
