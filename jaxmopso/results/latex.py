"""Text and tables as LaTeX that pdflatex compiles without any package."""

import re
import unicodedata
from collections.abc import Sequence

BOLD = r"\textbf{{{}}}"

_MATHEMATICS = {
    **dict(zip("αβγδεζηθικλμνξπρςστυφχψω", (
        "alpha", "beta", "gamma", "delta", "varepsilon", "zeta", "eta", "theta", "iota", "kappa",
        "lambda", "mu", "nu", "xi", "pi", "rho", "varsigma", "sigma", "tau", "upsilon", "varphi",
        "chi", "psi", "omega",
    ), strict=True)),
    **dict(zip("ΓΔΘΛΞΠΣΥΦΨΩ", (
        "Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega",
    ), strict=True)),
    **{"≈": "approx", "≤": "leq", "≥": "geq", "≠": "neq", "∞": "infty", "√": "surd"},
    **{"ϵ": "epsilon", "ϕ": "phi", "∆": "Delta"},
}  # fmt: skip
# LaTeX's first font encoding lacks these.
_IN_T1 = {
    **{letter: rf"\k{{{base}}}" for letter, base in zip("ąęįǫųĄĘĮǪŲ", "aeiouAEIOU", strict=True)},
    **{"ð": r"\dh", "Ð": r"\DH", "þ": r"\th", "Þ": r"\TH", "đ": r"\dj", "Đ": r"\DJ"},
    **{"ŋ": r"\ng", "Ŋ": r"\NG", "«": r"\guillemotleft", "»": r"\guillemotright"},
    **{"‹": r"\guilsinglleft", "›": r"\guilsinglright", "„": r"\quotedblbase"},
    **{"‚": r"\quotesinglbase", '"': r"\textquotedbl"},
}
_SYMBOLS = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        "−": r"\ensuremath{-}",
        # At the start of a row, these would be read as arguments of the line break before it.
        "[": "{[}",
        "*": "{*}",
    }
    | {character: rf"\ensuremath{{\{name}}}" for character, name in _MATHEMATICS.items()}
    | {character: rf"{{\fontencoding{{T1}}\selectfont{c}}}" for character, c in _IN_T1.items()}
    | {c: rf"\textsuperscript{{{d}}}" for c, d in zip("⁰⁴⁵⁶⁷⁸⁹⁺⁻", "0456789+-", strict=True)}
    | {c: rf"\textsubscript{{{digit}}}" for digit, c in enumerate("₀₁₂₃₄₅₆₇₈₉")}
)
# A letter that the document's fonts lack would stop pdflatex, so its number is shown instead.
_LETTER = (
    r"\providecommand\letterorcode[2]{\ifdefined\Umathcode#1\else"
    r"\ifcsname u8:\detokenize{#1}\endcsname#1\else{[}U+#2]\fi\fi}"
)
_FIT = (
    r"\providecommand\resizebox[3]{#3}% With graphicx, a wide table shrinks to fit.",
    r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
)


def escape_symbols(text: str) -> str:
    """Text in which no character is a command, and no two hyphens join into a dash."""
    return re.sub(r"-(?=-)", "-{}", unicodedata.normalize("NFC", text).translate(_SYMBOLS))


def escape(text: str) -> str:
    """The same for a cell of `table`, which takes letters of any script."""
    return re.sub(
        r"[^\x00-\xff]",
        lambda found: rf"\letterorcode{{{found[0]}}}{{{ord(found[0]):04X}}}",
        escape_symbols(text),
    )


def table(
    alignment: str, parts: Sequence[Sequence[Sequence[str]]], title: str, style: str = ""
) -> str:
    """A `tabular` with a rule around each part, which is rows of escaped cells.

    A title puts it in a `table`, in which the commands of `style` come first.
    """
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\hline"]
    for rows in parts:
        lines += [*(" & ".join(row) + r" \\" for row in rows), r"\hline"]
    lines.append(r"\end{tabular}")
    if title:
        top = [r"\begin{table}", r"\centering", rf"\caption{{{escape(title)}}}", r"\smallskip"]
        lines = [*top, *[style] * bool(style), *_FIT, *lines[:-1], lines[-1] + "}", r"\end{table}"]
    text = "\n".join(lines)
    return f"{_LETTER}\n{text}" if r"\letterorcode" in text else text
