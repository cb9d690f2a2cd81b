"""Text in whichever encoding an editor saved it."""

import codecs

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark announces."""
    return next((encoding for mark, encoding in _MARKS if start.startswith(mark)), None)


def encoding_of(start: bytes) -> str:
    """The encoding of text that starts with these bytes."""
    if encoding := marked_encoding(start):
        return encoding
    # Without a mark, UTF-16 shows in the zero half of every digit.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 16:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        # Code pages agree on digits and separators, so a wrong guess cannot change a number.
        return "cp1252"
    return "utf-8"


def decoded(content: bytes) -> str:
    """The text, with plain line ends."""
    text = content.decode(encoding_of(content), "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")
