"""What to say about text that does not parse. Where it has two readings, both are spelt out."""

import re
from collections.abc import Collection, Sequence

from parpde.arrays import AXIS_NAMES
from parpde.errors import nearest
from parpde.expressions.operations import FUNCTIONS
from parpde.expressions.tokens import BRACKETS, Token

_FILE = re.compile(
    r"[^@]*\.(csv|tsv|txt|dat|np[yz]|h5|hdf5?|nc4?|mat|xlsx?|png|jpe?g|tiff?)(:\S+)?", re.IGNORECASE
)
_DERIVATIVE = re.compile(
    r"""[d\u2202][\w^{} ]*(/\s*\(?|\}\{)\s*[d\u2202][xyzt]  # du/dx, d^2u/dx^2, \frac{du}{dx}
      | \u2202 | \\partial | (d\w+d[xyz]2?|d_?(xx|yy|zz|xy|[xyz]2)|d2[xyz]|dd[xyz])\b
      | (diff|Derivative|deriv|gradient)\s*[(\[] | D\[""",
    re.VERBOSE,
)
_LAPLACIANS = ("lap", "lapl", "laplacian", "nabla2", "del2", "Delta")
_UNITS = re.compile(
    r"[mu\u00b5\u03bcnkM]?(s|m|g|K|Pa|Hz|W|J)|cm|sec|min|h|hr|hours?|days?|years?|C|bar|atm|deg|rad"
)

_CHOICE = "Write a choice as where(CONDITION, A, B)."
_STEP = "For the step function, write heaviside(x)."
_RANDOM = "noise(1) is uniform from -1 to 1, so (1 + noise(1))/2 is uniform from 0 to 1."
_FUNCTIONS = {
    **dict.fromkeys(["H", "step", "theta", "Theta", "\u03b8", "\u0398"], _STEP),
    **dict.fromkeys(["rand", "random", "uniform", "RandomReal"], _RANDOM),
    **dict.fromkeys(["piecewise", "Piecewise", "select", "Which"], _CHOICE),
    **dict.fromkeys(["LOG", "lg"], "Write ln(x) for base e, or log10(x) for base 10."),
    **dict.fromkeys(["sqr", "square"], "Write x^2 for a square, or sqrt(x) for a root."),
    **{f"{f}d": f"For degrees, write {f}(radians(x))." for f in ("sin", "cos", "tan")},
    **{f"{j}{m}": f"Write besselj({m}, x)." for j in "jJ" for m in "01"},
    **dict.fromkeys(
        ["sinc", "Sinc"],
        "Write where(x == 0, 1, sin(x)/x), or for NumPy's and MATLAB's "
        "where(x == 0, 1, sin(pi*x)/(pi*x)).",
    ),
    "ATAN2": "Write atan2(y, x), with y first.",
    "MOD": "Write mod(a, b) for the sign of b, as in a spreadsheet, or fmod(a, b) for that of a.",
    "round": "Write floor(x + 0.5), which rounds halves up.",
}
_ARGUMENTS = {
    "log": "For the base b, write log(x)/log(b).",
    "atan": "For the angle of the point (x, y), write atan2(y, x), with y first.",
    "delta": "For a point in 2-D, write delta(x - x0)*delta(y - y0).",
    "where": _CHOICE,
    **{f"d{a}": f"Write d{a}(u), or u_{a}{a} for the second derivative." for a in AXIS_NAMES},
    "dot": "For a derivative in time, write u_t.",
}
_SYMBOLS = {
    "=": "Compare with '==', '<=' or '>='.",
    "?": _CHOICE,
    "//": "Write floor(a/b) for a whole quotient.",
    "'": "Write a derivative as u_x or dx(u), and leave out quotes.",
    "\u00b0": "Write an angle as radians(90), and other numbers without units.",
    "%": "Write a percentage as a fraction: 0.05 for 5%.",
    "@": "@FILE stands alone, and cannot be a part of an expression.",
    "\u207b": "Write the power as in e^(-x).",
    "\u2207": "Write grad(u), div(F) or laplace(u).",
    **dict.fromkeys(["|", "||"], "Write an absolute value as abs(x)."),
    **dict.fromkeys('$"\u201c\u201d\u2018\u2019', "Leave it out."),
    **dict.fromkeys(BRACKETS.values(), "Check that the brackets are in pairs."),
}
_OPERATORS = "The operators are + - * / ^ < <= > >= == != and, or, not."

ONLY_IN_EQUATIONS = (
    "Those work only in the --pde of 'custom'. A wall takes its slope as neumann:G or robin:A,B,G."
)
FOR_TIME_DERIVATIVE = (
    "a derivative in time can stand only in --pde, and only of a field by itself. "
    "Write as in C*u_t = ..."
)
FOR_LONE_OPERATOR = (
    "this derivative has nothing to act on. Write as in grad(u), div(F) or dot(v, grad(u))."
)
FOR_OPEN_OPERAND = (
    "it is not clear whether the derivative reaches past here. "
    "Put brackets around what it acts on, as in grad(u^2) or div(k*grad(u))."
)


def for_length(length: int, dimension: int, inside: str) -> str:
    cure = "Give one for each axis, or give --cells a count for each."
    return (
        f"this vector has {length} components, and the grid is {dimension}-D. "
        f"{cure} {for_comma(inside)}".strip()
    )


def for_subscript(word: str, letters: str) -> str:
    return (
        f"'{word}_{letters}' is not defined, as {word} is a vector or a constant. Give it with "
        f"--let or --param, or write ({word})_{letters} for the derivative."
    )


def for_whole_text(text: str, takes_file: bool) -> str | None:
    """Advice for text that is no expression at all."""
    text = text.strip()
    if _FILE.fullmatch(text):
        cure = f"Write @{text} to read it." if takes_file else "None can be read here."
        return f"this is the name of a file. {cure}"
    if re.match(r"lambda\b[\w\s,]*:", text):
        return "write only what follows the colon, in terms of x, y, z and t."
    return None


def for_comma(text: str) -> str:
    """Advice for a comma that may not be meant to separate values, or else nothing."""
    if re.search(r"[,;]\s*[\w.+-]+\s*=(?!=)", text):
        return "Give one NAME=VALUE at a time, and repeat the option for the next."
    if found := re.search(r"(?<![\d.])[1-9]\d{0,2}(,\d{3})+(?!\d)", text):
        decimal = f", or {found[0].replace(',', '.')} if that is a decimal comma"
        return f"Write {found[0].replace(',', '')}{decimal * (found[0].count(',') == 1)}."
    return "Write decimals with a point." if re.search(r"\d,\d", text) else ""


def for_misplaced(text: str, token: Token, expected: str) -> str:
    if expected == "else":
        return "'else' is missing here. Write A if CONDITION else B."
    if token.kind == "end":
        return f"the expression ends early. Add '{expected}'."
    if token.kind == "number" and re.search(r"\d[\s'\u2019]*$", text[: token.position]):
        return "two numbers meet here. Write them as one, or put an operator between them."
    if token.kind != "symbol" or token.text in BRACKETS:
        return "an operator is missing here. Write products with '*'."
    if token.text in (",", ";"):
        cure = for_comma(text) or "Give one value."
    elif token.text == "'" and text[token.position + 1 :][:1].isdigit():
        cure = "Write the number without separators."
    else:
        cure = _SYMBOLS.get(token.text, _OPERATORS)
    return f"{text[token.position]!r} cannot stand here. {cure}"


def for_missing_operand(before: Token, token: Token) -> str:
    if token.text == "\u2202":
        return _derivative_spelling(True)
    cure = _SYMBOLS["%"] if before.text == "%" else _SYMBOLS.get(token.text, "")
    return f"a number, a name or '(' is missing here. {cure}".strip()


def for_logic(symbol: str) -> str:
    if symbol == "~":
        return "this must stand before a condition in brackets, as in ~(x > 0)."
    absolute = "" if symbol == "&" else " For an absolute value, write as in 2*abs(x)."
    return (
        f"'{symbol}' must join two conditions. Put brackets around both before you calculate "
        f"with them, as in 5*((x > 0) {symbol} (y > 0)).{absolute}"
    )


def after_number(text: str, number: Token, token: Token) -> str | None:
    """Advice where what follows a number looks like its power of ten, and not like a factor."""
    rest = text[token.position :]
    if re.match(r"[xX]\s*10\s*(\^|\*\*|[\u2070-\u207b\u00b9\u00b2\u00b3])", rest):
        return f"write a power of ten as in {number.text}*10^-3, with '*' for the 'x'."
    whole_power = r"(\^|\*\*)\s*([-+\u2212]?\d+(?![\w.^])|[({][-+\u2212]?\d+[)}])"
    if token.text in ("e", "E") and re.match(rf".\s*({whole_power}|(?!\s|\^|\*\*))", rest):
        return (
            f"this has two readings. Write a power of ten as in {number.text}e-3, "
            f"or a product as in {number.text}*{token.text} and {number.text}*exp(-3)."
        )
    return None


def for_ambiguous_product(text: str, start: int, gap: int, end: int, inner: Sequence[int]) -> str:
    """What lies from `gap` to `end` multiplies the whole, or a part that starts at an `inner`."""
    head, tail = text[:gap].rstrip(), text[gap:end].rstrip()
    readings = [f"{head[start:]}*{tail}"]
    readings += [f"{head[start:at]}({head[at:]}*{tail})" for at in reversed(inner)]
    return f"this product has more than one reading. Write {' or '.join(readings)}."


def for_called_name(word: str, bracket: str) -> str:
    return (
        f"{bracket!r} cannot stand here, as '{word}' is not a function or an array. "
        f"Write {word} alone for its value at each point, or {word}*(...) for a product."
    )


def _derivative_spelling(allowed: bool) -> str:
    spelling = "u_x, u_xx, dx(u), laplace(u) or div(k*grad(u))"
    if allowed:
        return f"write derivatives as {spelling}."
    return f"derivatives work only in the --pde of 'custom', written as {spelling}."


def for_derivative(text: str, token: Token, is_ours: bool, allowed: bool) -> str | None:
    """Advice for an unknown word that is some way to write a derivative."""
    word = token.text
    if word == "del2":
        scale = "MATLAB's del2(u) is laplace(u)/4, or laplace(u)/6 in 3-D."
        return f"{_derivative_spelling(allowed)} {scale}"
    is_laplacian = word in _LAPLACIANS or word.lower() == "laplacian" or word[0] == "\u0394"
    if is_ours or is_laplacian or _DERIVATIVE.match(text, token.position):
        return _derivative_spelling(allowed)
    return None


def for_function(word: str, known: Collection[str]) -> str:
    # Only shuffled or doubled letters are a slip: sinc, erfi and besseli are other functions.
    options = [*known, "heaviside", "pow"]
    slips = [option for option in options if set(option) == set(word.lower())]
    if word in _FUNCTIONS:
        cure = _FUNCTIONS[word]
    elif word in options or word in ("delta", "noise"):
        return f"{word}() needs a grid. Give a plain number here."
    elif meant := slips[0] if len(slips) == 1 else nearest(word, slips):
        cure = f"Did you mean '{meant}'?"
    else:
        cure = f"The functions are: {', '.join(options)}."
    return f"unknown function '{word}'. {cure}"


def for_power_of_function(op: str) -> str:
    other = f"a{op}(x) for the inverse" if f"a{op}" in FUNCTIONS else f"{op}({op}(u)) to repeat it"
    if op in ("dx", "dy", "dz"):
        other = f"u_{op[1] * 2} or {other}"
    return f"this has two readings. Write as in {op}(x)^2 for a power of its value, or {other}."


def for_arguments(op: str, counts: Sequence[int], given: int, inside: str) -> str:
    cures = [_ARGUMENTS.get(op, ""), for_comma(inside) if given > max(counts) else ""]
    wanted = " or ".join(map(str, counts))
    return " ".join([f"{op}() takes {wanted} argument(s), not {given}.", *filter(None, cures)])


def factors(word: str, known: Collection[str]) -> list[str]:
    """The known names that were run together in a word, as in kx or xsin."""
    found: dict[int, list[str]] = {0: []}
    for end in range(1, min(len(word), 30) + 1):
        for start in list(found):
            part = word[start:end]
            if part in known or (end == len(word) and start and part in FUNCTIONS):
                found.setdefault(end, [*found[start], part])
    return found.get(len(word), [])


def for_name(
    text: str, token: Token, known: Sequence[str], takes_parameters: bool, fields: Collection[str]
) -> str:
    word = token.text
    if word in (*AXIS_NAMES, "t"):
        return f"'{word}' has no value here. Use only: {', '.join(known)}."
    if word in ("random", "rand", "randn"):
        return f"unknown name '{word}'. {_RANDOM}"
    cures, stem = [], word.rstrip("xyz")
    for field in (each[:-2] for each in known if each.endswith("_t")):
        if field in (word, word.rpartition("_")[0]) and field not in known:
            return (
                f"unknown name '{word}'. For {field}_t = EXPR, write --pde, or --rhs {field}=EXPR."
            )
    applied = [f for f in FUNCTIONS if word.startswith(f) and word[len(f) :] in known]
    if _UNITS.fullmatch(word) and re.search(r"\d\s*$", text[: token.position]):
        cures.append("If it is a unit, convert the number to the units of the others and drop it.")
    elif word in ("e", "E"):
        cures.append("Euler's number is exp(1).")
    elif applied:
        cures.append(f"Did you mean {applied[0]}({word[len(applied[0]) :]})?")
    elif parts := factors(word, known):
        cures.append(f"For a product, write {'*'.join(parts)}.")
        if stem in fields:
            cures.append(f"For a derivative, write {stem}_{word[len(stem) :]}.")
    elif len(word) > 1 and (meant := nearest(word, known)):
        cures.append(f"Did you mean '{meant}'?")
    elif takes_parameters:
        cures.append(f"The names here are: {', '.join(known)}.")
    if not takes_parameters:
        cures.append("This setting takes a number, and no parameters.")
    elif word.isidentifier() and token.kind == "word":
        cures.append(f"If it is a constant, give --param {word}=VALUE.")
    return f"unknown name '{word}'. {' '.join(cures)}"


def for_names_without_value(setting: str, fields: Sequence[str]) -> dict[str, str]:
    """Advice for each field, axis and t, should the text of this setting not be allowed it."""
    if setting in ("initial", "exact", "mesh", "region"):
        for_field = for_time = "Write it in terms of position."
    elif setting == "bc":
        for_field = for_time = "This problem is steady."
    else:
        for_field = for_time = (
            "In 'parpde custom' every term may depend on t and the fields, "
            "as in --pde 'u_t = div((1 + u*t)*grad(u)) - u^2'."
        )
    axes = dict.fromkeys(AXIS_NAMES, "Give --cells a count for each axis, as in 64,64.")
    return {**axes, "t": for_time, **dict.fromkeys(fields, for_field)}
