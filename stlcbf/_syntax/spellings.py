"""Every way to write each terminal of the grammar, each function and each unit."""

from fractions import Fraction


def _by_spelling(**spellings: str) -> dict[str, str]:
    return {word: meaning for meaning, words in spellings.items() for word in words.split()}


SYMBOLS = _by_spelling(
    NOT=r"! ~ ¬ \neg \lnot",
    AND=r"& && /\ ∧ ⋀ \wedge \land \&",
    OR=r"| || \/ ∨ ⋁ \vee \lor",
    IMPLIES=r"-> => --> ==> → ⇒ ⟶ ⟹ \to \rightarrow \Rightarrow \implies \Longrightarrow",
    IFF=r"<-> <=> <--> <==> ↔ ⇔ ⟷ ⟺ \leftrightarrow \Leftrightarrow \iff \Longleftrightarrow",
    XOR=r"⊕ ⊻ \oplus \veebar",
    ALWAYS=r"[] □ ◻ ☐ \Box \square",
    EVENTUALLY=r"<> ◇ ◊ ♢ ⋄ \Diamond \diamond \lozenge \diamondsuit",
    PLUS="+",
    MINUS="- − – ‐ ‑ ‒",
    TIMES=r"* × · ⋅ ∗ \cdot \times",
    DIVIDE=r"/ ÷ \div",
    POWER="^ **",
    FRACTION=r"\frac \dfrac \tfrac",
    OPEN=r"( { \{",
    CLOSE=r") } \}",
    OPEN_WINDOW="[",
    CLOSE_WINDOW="]",
    OPEN_BAR=r"\lvert",
    CLOSE_BAR=r"\rvert",
    COMMA=",",
    COLON=":",
    UNDERSCORE="_",
)

RELATIONS = _by_spelling(
    **{
        "<": r"< \lt",
        "<=": r"<= ≤ ⩽ ≦ \le \leq \leqslant",
        ">": r"> \gt",
        ">=": r">= ≥ ⩾ ≧ \ge \geq \geqslant",
        "==": "== =",
        "!=": r"!= !== ~= ≠ \ne \neq",
    }
)

# Operators only where an operator fits, and names anywhere else.
PREFIX_WORDS = _by_spelling(
    NOT="not",
    ALWAYS="G always globally alw",
    EVENTUALLY="F eventually finally ev",
    ONCE="O once",
    HISTORICALLY="H historically hist",
)
INFIX_WORDS = _by_spelling(
    AND="and",
    OR="or",
    IMPLIES="implies",
    IFF="iff",
    XOR="xor",
    UNTIL="U until",
    RELEASE="R release",
    WEAK_UNTIL="W unless weak_until",
    SINCE="S since",
    TRIGGER="T trigger",
)

# They look one sample ahead or back. The strong ones fail where there is no such sample.
STEP_WORDS = _by_spelling(
    next="next X",
    prev="prev previous Y",
    s_next="s_next",
    s_prev="s_prev",
    rise="rise",
    fall="fall",
)

GREEK = _by_spelling(
    lower="alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa lambda "
    "mu nu xi pi rho sigma tau upsilon phi varphi chi psi omega",
    upper="Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega",
).keys()

# Symbols that stand for a built-in name.
NAMED_SYMBOLS = _by_spelling(true=r"⊤ \top", false=r"⊥ \bot", inf=r"∞ \infty", pi="π", sqrt="√")
TRUTHS = {
    word: word.lower() == "true" for word in ("true", "True", "TRUE", "false", "False", "FALSE")
}
INFINITIES = ("inf", "Inf", "INF", "infinity", "Infinity")

FUNCTIONS = _by_spelling(
    abs="abs",
    min="min",
    max="max",
    sqrt="sqrt",
    norm="norm",
    exp="exp",
    log="log ln",
    pow="pow",
    sin="sin",
    cos="cos",
    tan="tan",
    asin="asin arcsin",
    acos="acos arccos",
    atan="atan arctan",
    atan2="atan2 arctan2",
    sinh="sinh",
    cosh="cosh",
    tanh="tanh",
)

SECONDS_PER_UNIT = {
    "ns": Fraction(1, 10**9),
    **dict.fromkeys(("us", "µs", "μs"), Fraction(1, 10**6)),
    "ms": Fraction(1, 10**3),
    **dict.fromkeys(("s", "sec", "second", "seconds"), Fraction(1)),
    **dict.fromkeys(("min", "minute", "minutes"), Fraction(60)),
    **dict.fromkeys(("h", "hour", "hours"), Fraction(3600)),
}


def word_operator(word: str, table: dict[str, str]) -> str | None:
    """The terminal that a word can be. Whole words may be in any case; letters are capitals."""
    return table.get(word.lower() if len(word) > 1 else word)
