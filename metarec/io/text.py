"""Users' text, made fit to show."""


def safe_text(text: object, keep_lines: bool = False) -> str:
    """Text with its control codes spelled out, so that a name cannot steer what shows it."""
    text = str(text)
    if text.isprintable():
        return text
    return "".join(
        letter
        if letter.isprintable() or letter == "\xa0" or (keep_lines and letter == "\n")
        else ascii(letter)[1:-1]
        for letter in text
    )
