"""Others' text on a terminal, or in a log that one may show."""


def printable(text: str, *, keep: str = "") -> str:
    """Text from a file or a sender, with nothing that a terminal would act on. The letters in `keep` stay."""
    return "".join(letter if letter.isprintable() or letter in keep else repr(letter)[1:-1] for letter in text)
