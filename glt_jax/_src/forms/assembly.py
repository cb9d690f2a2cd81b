"""A problem as the terms of its loss. A new kind of term is a file with a `build`, listed here."""

import dataclasses
import itertools

from glt_jax._src.forms import condition_terms, data_terms, interface_terms, prior
from glt_jax._src.forms.constraints import HardConstraints
from glt_jax._src.forms.terms import EQUATION, Role, Term, Terms, term_of
from glt_jax._src.problems.conditions import with_normal

_BUILDERS = condition_terms.build, interface_terms.build, data_terms.build, prior.build


def terms_of(constraints: HardConstraints) -> Terms:
    """The equation, and all else that the hard constraints leaves to be learned."""
    problem = constraints.problem
    interior = constraints.geometry.interior()
    equation = term_of(problem, EQUATION, Role.EQUATION, with_normal(problem.residual), [interior])
    terms: dict[str, Term] = {EQUATION: equation}
    for term in itertools.chain(*(build(constraints, equation) for build in _BUILDERS)):
        names = (term.name if k == 1 else f"{term.name} #{k}" for k in itertools.count(1))
        name = next(name for name in names if name not in terms)
        terms[name] = dataclasses.replace(term, name=name)
    return terms
