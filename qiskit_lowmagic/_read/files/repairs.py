"""What tools write that is not quite OpenQASM. Every line stays in its place."""

import re

# Stands for `reset` in the body of a gate, where OpenQASM 2 allows none.
RESET_GATE = "qiskit_lowmagic_reset"

_NO_ANGLES = r"c*(?:initialize|state_preparation|diagonal)\w*|c*pauli(?:_o?\d+)*"
_PREPARATION = re.compile(rf"\bgate\s+({_NO_ANGLES})\s*\(([^()]*)\)([^{{}}]*)\{{([^{{}}]*)\}}")
_GATE_BODY = re.compile(r"\bgate\s[^{}]*\{[^{}]*\}")
_ARGUMENTS = r"\((?:[^()]|\([^()]*\))*\)"
_BARE_MEASURE = re.compile(r"^([ \t]*measure\b[^;\n]*->[^;\n]*[\w\]])[ \t]*$(?!\s*[;\[])", re.M)


def without_amplitudes(text: str) -> str:
    """Qiskit writes amplitudes, diagonals and Pauli labels as if they were angles.

    The body of such a gate does not use them, so they are dropped.
    """
    if not any(word in text for word in ("initialize", "state_preparation", "diagonal", "pauli")):
        return text
    names = []
    for name, parameters, _, body in _PREPARATION.findall(text):
        if not set(re.findall(r"\w+", parameters)) & set(re.findall(r"\w+", body)):
            names.append(name)
    if not names:
        return text
    uses = re.compile(rf"\b({'|'.join(names)})(\s*{_ARGUMENTS})")
    return uses.sub(lambda found: found[1] + " " + "\n" * found[2].count("\n"), text)


def with_reset_gates(text: str) -> str:
    """Qiskit writes `initialize` as a gate that begins with resets."""
    if "reset" not in text:
        return text
    return _GATE_BODY.sub(lambda found: re.sub(r"\breset\b", RESET_GATE, found[0]), text)


def with_semicolons(text: str) -> str:
    """QuTiP ends a measurement without one."""
    return _BARE_MEASURE.sub(r"\1;", text)
