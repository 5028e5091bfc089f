"""The suffixes of AMPL and Pyomo that are known to leave a problem as it is."""

# Starting values, scales and hints for a search. Others, such as sosno or lbpen, state or soften constraints.
HARMLESS_SUFFIXES = frozenset(
    {
        *("dual", "rc", "slack", "sstatus", "ipopt_zL_in", "ipopt_zU_in", "ipopt_zL_out", "ipopt_zU_out"),
        *("scaling_factor", "priority", "direction"),
    }
)


def why_refused(suffix: str) -> str:
    if suffix in ("sos", "sosno", "sosref", "ref"):
        return f"the suffix {suffix} states special ordered sets (SOS), which are not supported"
    return f"the suffix {suffix} may change the problem, and is not supported; remove it if it does not"
