"""The grammar of family names."""

INFLATED, HURDLE, TRUNCATED, MIXTURE = "zi_{}", "hurdle_{}", "truncated_{}", "{}_mixture"
SHORT = {"zi_poisson": "zip", "zi_negbin": "zinb"}


def family_name(form: str, base: str) -> str:
    name = form.format(base)
    return SHORT.get(name, name)
