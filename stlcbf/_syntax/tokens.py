"""Text to the grammar's terminals. No character is dropped except space, comments and layout."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from stlcbf._errors import Span, SpecError, did_you_mean
from stlcbf._limits import MAX_DEPTH
from stlcbf._syntax.spellings import (
    FUNCTIONS,
    GREEK,
    INFIX_WORDS,
    NAMED_SYMBOLS,
    PREFIX_WORDS,
    RELATIONS,
    STEP_WORDS,
    SYMBOLS,
    word_operator,
)


@dataclass(slots=True)
class Token:
    """`value` is the standard spelling of a name, number or relation, else the text as written."""

    type: str
    value: str
    start: int
    end: int
    is_quoted: bool = False  # a name between backticks, which is never a word of the language


def _any_of(spellings: Iterable[str]) -> str:
    """A pattern for the longest spelling. A LaTeX command must not run on into more letters."""
    return "|".join(
        re.escape(word) + ("(?![A-Za-z])" if word[-1].isalpha() and word[0] == "\\" else "")
        for word in sorted(spellings, key=lambda word: (-len(word), word))
    )


_RAISED_DIGITS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LOWERED = str.maketrans(_RAISED_DIGITS + "⁻", "0123456789-")
_MINUS = "".join(word for word, meaning in SYMBOLS.items() if meaning == "MINUS")
_PLAIN_MINUS = str.maketrans(dict.fromkeys(_MINUS, "-"))

_NAME_COMMANDS = [f"\\{word}" for word in (*GREEK, *FUNCTIONS)]
_COMMANDS = [w for w in (*SYMBOLS, *RELATIONS, *NAMED_SYMBOLS, *_NAME_COMMANDS) if w[0] == "\\"]
_FONT = r"\\(?:math(?:rm|it|bf|sf|tt|cal|bb)|text(?:rm|it|bf|sf|tt)?|operatorname|boldsymbol)"
_SIZE = r"\\(?:left|right|[bB]igg?[lr]?|q?quad)(?![A-Za-z])"

_LETTER = rf"[^\W\d_{_RAISED_DIGITS}]"
_ALPHANUMERIC = rf"[^\W_{_RAISED_DIGITS}]"
# An underscore belongs to a name unless it introduces a window, as in G_[0,1] and G_{[0,1]}.
_NOW, _SHIFT, _ENTRY = r"\[\s*t\s*\]", r"\[(?=\s*t\s*[-+−][^\[\],:]*\])", r"\[[0-9]+\]"
_UNDERSCORE = rf"(?:\\_|_(?!\s*[\[{{])|_(?={_NOW}|{_SHIFT}))"
_WORD = rf"(?:{_LETTER}|{_UNDERSCORE})(?:{_ALPHANUMERIC}|{_UNDERSCORE}|\.{_LETTER}|{_ENTRY})*+"
_INDEX = rf"[^\W{_RAISED_DIGITS}]+"
_SUBSCRIPT = rf"_\{{\s*(?:{_INDEX}|{_FONT}\{{{_INDEX}\}})\s*\}}"

_NUMBER = rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][{re.escape(_MINUS)}+]?[0-9]+)?"

_PATTERNS = {
    "skip": (
        r"[\s\u200b\u2060\ufeff$]+|#[^\r\n]*|/\*.*?\*/"
        # A bare number after // is more likely a floor division than a comment.
        r"|//(?![ \t]*[\d.]++[ \t]*+(?!\w))[^\r\n]*"
        rf"|\\\\(?:\s*&(?!&))?|\\[\s,;:!]|{_SIZE}"
    ),
    "now": _NOW,
    "open_shift": _SHIFT,
    "quoted": rf"`[^`\r\n]+`|{_FONT}\{{`[^`\r\n]+`\}}",
    "number": rf"{_NUMBER}|{_FONT}\{{{_NUMBER}\}}",
    "superscript": rf"⁻?[{_RAISED_DIGITS}]+",
    "name": (
        rf"(?:{_WORD}|(?:{_FONT}\s*\{{\s*{_WORD}\s*\}}|{_any_of(_NAME_COMMANDS)})"
        rf"(?:_{_ALPHANUMERIC}+)?)(?:{_SUBSCRIPT})?"
    ),
    # In x/\pi the backslash starts a command, so /\ is not a conjunction there.
    "symbol": rf"/(?={_any_of(_COMMANDS)}|{_SIZE}|{_FONT})|"
    + _any_of([*SYMBOLS, *RELATIONS, *NAMED_SYMBOLS]),
    "stop": r"[.;]",
    "unknown": r"\\[A-Za-z]+|.",
}
_SCANNER = re.compile("|".join(f"(?P<{k}>{v})" for k, v in _PATTERNS.items()), re.DOTALL)
_MARKUP = re.compile(rf"{_FONT}|[\\{{}}\s]")
_LOOKS_LIKE_LATEX = re.compile(rf"_\{{|{_any_of(_COMMANDS)}")

_PREFIXES = set(PREFIX_WORDS.values())
_STARTS_OPERAND = {"NAME", "NUMBER", "OPEN", "OPEN_BAR", "FRACTION", *_PREFIXES}
_STARTS_WINDOW = {"OPEN_WINDOW", "UNDERSCORE"}
ENDS_OPERAND = {"NAME", "NUMBER", "SUPERSCRIPT", "NOW", "CLOSE", "CLOSE_BAR"}
_PRECEDES_VALUE = {
    *("RELATION", "PLUS", "MINUS", "TIMES", "DIVIDE", "POWER"),
    *("OPEN_BAR", "OPEN_WINDOW", "COMMA", "COLON"),
}
_CLOSERS = {"(": (")",), "{": ("}",), "\\{": ("\\}",), "[": ("]", ")")}


def tokenize(whole: Span) -> list[Token]:
    """The terminals of some text, with brackets checked and every word classified."""
    tokens = _scan(whole)
    _classify(tokens, whole)
    return tokens


def is_name(written: str) -> bool:
    match = _SCANNER.match(written)
    return match is not None and match.lastgroup == "name" and match.end() == len(written)


def plain_name(written: str) -> str:
    r"""A name without its LaTeX markup: `\Phi_{1}` is `Phi_1`."""
    return NAMED_SYMBOLS.get(written) or _MARKUP.sub("", written)


def operator_of(token: Token, table: dict[str, str]) -> str | None:
    return None if token.is_quoted else word_operator(token.value, table)


def one_line(span: Span) -> str:
    """The text of a span without its comments, which on one line would swallow what follows."""
    return " ".join(without_comments(span.source[span.start : span.end]).split())


def without_comments(text: str) -> str:
    """The text with spaces in place of its comments, so that all else stays where it is."""
    if "#" not in text and "/" not in text:
        return text
    pieces: list[str] = []
    for found in _SCANNER.finditer(text):
        if found.lastgroup != "skip" and text.startswith("/*", found.start()):
            return "".join(pieces) + text[found.start() :]  # it is never closed
        is_comment = found.lastgroup == "skip" and found[0][0] in "#/"
        pieces.append(re.sub(".", " ", found[0]) if is_comment else found[0])
    return "".join(pieces)


def _scan(whole: Span) -> list[Token]:
    text = whole.source
    latex = "~" in text and _LOOKS_LIKE_LATEX.search(text)
    tokens = []
    for match in _SCANNER.finditer(text, whole.start, whole.end):
        value = match[0]
        match match.lastgroup:
            case "skip":
                continue
            case "name":
                kind, value = "NAME", plain_name(value)
            case "number":
                kind, value = "NUMBER", _MARKUP.sub("", value).translate(_PLAIN_MINUS)
            case "superscript":
                kind, value = "SUPERSCRIPT", value.translate(_LOWERED)
            case "quoted":
                name = value.split("`")[1]
                name = name if value[0] == "`" else re.sub(r"\\(.)", r"\1", name)
                if not name.isprintable():
                    raise SpecError("A name holds a control character.", whole.part(*match.span()))
                tokens.append(Token("NAME", name, *match.span(), is_quoted=True))
                continue
            case "now" | "open_shift" | "stop":
                kind = match.lastgroup.upper()
            case "symbol" if value in RELATIONS:
                kind, value = "RELATION", RELATIONS[value]
            case "symbol" if value in NAMED_SYMBOLS:
                kind, value = "NAME", NAMED_SYMBOLS[value]
            case "symbol" if value == "~" and latex:
                raise SpecError(
                    r"In LaTeX '~' is a space, and elsewhere it is 'not'. Write a space or \neg.",
                    whole.part(*match.span()),
                )
            case "symbol" if text.startswith("/*", match.start()):
                raise SpecError("This comment is never closed by '*/'.", whole.part(*match.span()))
            case "symbol":
                kind = SYMBOLS[value]
            case _:
                raise SpecError(_unknown(value), whole.part(*match.span()))
        tokens.append(Token(kind, value, *match.span()))
    if tokens and tokens[-1].type in ("STOP", "COMMA"):  # the end of a sentence or a statement
        tokens.pop()
    return tokens


def _unknown(written: str) -> str:
    if len(written) > 1:
        return f"Unknown LaTeX command '{written}'.{did_you_mean(written, _COMMANDS)}"
    if written in "\a\b":
        return "Unknown control character. In Python, write LaTeX in a raw string: r'...'."
    shown = f"'{written}' " if written.isprintable() else ""
    hints = {"%": " Comments start with '#'.", "`": " A name stands between two backticks."}
    hint = hints.get(written, "")
    return f"Unknown character {shown}(U+{ord(written):04X}).{hint}"


def _classify(tokens: list[Token], whole: Span) -> None:
    """Decide which words are operators and which bars are brackets, and match the brackets."""
    argument_at = _argument_starts(tokens, whole.source)
    opened: list[Token] = []
    after_operand = False
    for i, token in enumerate(tokens):
        in_arithmetic = i > 0 and tokens[i - 1].type in _PRECEDES_VALUE
        if token.type == "NAME" and after_operand:
            token.type = operator_of(token, INFIX_WORDS) or "NAME"
        elif token.type == "NAME" and argument_at[i + 1] and not in_arithmetic:
            token.type = operator_of(token, PREFIX_WORDS) or "NAME"
            if token.type != "NAME":
                _refuse_doubtful_sign(token, tokens[i + 1], whole)
            elif operator_of(token, STEP_WORDS) and _is_step(*tokens[i : i + 4]):
                token.type = "STEP"
        elif token.type == "OR" and token.value == "|" and not after_operand:
            token.type = "OPEN_BAR"
        elif token.type == "OR" and token.value == "|" and opened and opened[-1].type == "OPEN_BAR":
            token.type = "CLOSE_BAR"

        if not token.type.startswith("CLOSE"):
            after_operand = token.type in ENDS_OPERAND
        elif _close(opened, token, whole).type == "OPEN_WINDOW":
            after_operand = False  # its operator's operand comes next
        if token.type.startswith("OPEN"):
            opened.append(token)
            if len(opened) > MAX_DEPTH:
                message = f"Brackets are nested more than {MAX_DEPTH} deep, which is the limit."
                raise SpecError(message, whole.part(token.start, token.end))
    if opened:
        opener = opened[-1]
        message = f"This '{opener.value}' is never closed."
        if opener.value == "|":
            message = "Something is missing before this '|', or it opens an |x| that never closes."
        raise SpecError(message, whole.part(opener.start, opener.end))


def _is_step(word: Token, first: Token, *rest: Token) -> bool:
    """Whether a word like next is an operator. Wherever it could be a name, it is one."""
    if first.type == "OPEN":  # next(x) is a call, and next (t) a variable
        return first.start > word.end and [token.value for token in rest] != ["t", ")"]
    if operator_of(first, INFIX_WORDS):
        return bool(rest) and rest[0].type == "RELATION"
    return first.type in _STARTS_OPERAND


def _argument_starts(tokens: list[Token], text: str) -> list[bool]:
    """For each token, whether it starts a window or an operand, if it follows a word like G.

    In `G U` the U does, and in `G U V` it does not, because it has an operand of its own.
    """
    starts = [False] * (len(tokens) + 1)
    for i, token in reversed(list(enumerate(tokens))):
        if token.type == "NAME" and operator_of(token, INFIX_WORDS):
            starts[i] = not starts[i + 1]
        elif token.type in ("PLUS", "MINUS") or (token.type, token.value) == ("OR", "|"):
            before, after = text[token.start - 1 : token.start], text[token.end : token.end + 1]
            starts[i] = before.isspace() and not after.isspace()
        else:
            starts[i] = token.type in _STARTS_OPERAND or token.type in _STARTS_WINDOW
    return starts


def _refuse_doubtful_sign(operator: Token, following: Token, whole: Span) -> None:
    if len(operator.value) == 1 and following.type in ("PLUS", "MINUS"):
        letter, sign = operator.value, following.value
        raise SpecError(
            f"'{letter}' could be an operator or a variable here. Write '{letter} ({sign}...)' "
            f"for the operator, or '{letter} {sign} ...' for the variable.",
            whole.part(operator.start, following.end),
        )


def _close(opened: list[Token], closer: Token, whole: Span) -> Token:
    place = whole.part(closer.start, closer.end)
    if not opened:
        raise SpecError(f"This '{closer.value}' closes no bracket.", place)
    opener = opened.pop()
    if closer.value not in _CLOSERS.get(opener.value, ("|", "\\rvert")):
        hint = " Windows are closed, as in F[0,5]." if closer.value == "]" else ""
        raise SpecError(f"This '{closer.value}' does not match '{opener.value}'.{hint}", place)
    return opener
