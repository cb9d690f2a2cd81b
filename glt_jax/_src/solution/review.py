"""The last word on a finished outcome, with what its own method cannot see."""

from glt_jax._src.forms import reach
from glt_jax._src.forms.formulation import Formulation
from glt_jax._src.network.models.ansatz import Ansatz
from glt_jax._src.problems import parameters
from glt_jax._src.run import status, thresholds
from glt_jax._src.run.outcome import Outcome
from glt_jax._src.run.settings import Settings
from glt_jax._src.solution import visits
from glt_jax._src.solution.doubts import Doubts
from glt_jax._src.solution.evaluation import Evaluator
from glt_jax._src.solvers import goodness


class Review:
    """Reviews the outcomes of one problem."""

    def __init__(self, formulation: Formulation, settings: Settings, ansatz: Ansatz) -> None:
        self.formulation = formulation
        self.settings = settings
        self._evaluator = Evaluator(ansatz, settings.precision)
        self._doubts = Doubts(formulation, settings.tolerance, self._evaluator, None)

    def __call__(self, found: Outcome) -> Outcome:
        if any(term.integrates for term in self.formulation.terms.values()):
            found = self._with_quadrature(found)
        if self.formulation.data is not None:
            found = self._with_data(found)
        return self._with_doubts(found)

    def blames_problem(self, found: Outcome) -> bool:
        """Whether the fault is the problem's, so that no other method could do better."""
        return any(doubt.of_problem for doubt in self._doubts.of(found))

    def _with_doubts(self, found: Outcome) -> Outcome:
        """With what no residual shows. The cause comes first, in place of any guess at one."""
        doubts = list(self._doubts.of(found))
        if not doubts:
            return found
        judged = found.status
        error = max(judged.error_estimate, *(doubt.error for doubt in doubts))
        trusted = max(self.settings.tolerance, thresholds.TRUSTED)
        doubts = [doubt for doubt in doubts if doubt.grave or doubt.error > trusted]
        if not doubts:
            return found._replace(status=judged._replace(error_estimate=error))
        note = " ".join(["The solution has not converged.", *(doubt.note for doubt in doubts)])
        others = judged.notes if judged.converged else judged.notes[1:]
        judged = status.with_complaints(judged._replace(notes=[]), [(note, True)])
        return found._replace(status=judged._replace(error_estimate=error, notes=[note, *others]))

    def _with_data(self, found: Outcome) -> Outcome:
        """With what the misfit shows, and where the unknown functions were asked."""
        problem, judged = self.formulation.problem, found.status
        if parameters.functions(problem):
            u = self._evaluator.function(found.pieces)
            found = found._replace(visited=(visited := visits.of(problem, u, found.unknowns)))
            judged = status.with_complaints(judged, visits.complaints(problem, visited))
        if found.status.converged:
            sample = self._evaluator.misfit(found.pieces, found.unknowns, goodness.MOST_ROWS)
            own = min(judged.error_estimate, thresholds.TRUSTED)
            complaints = goodness.complaints(
                problem, *sample, own, goodness.scales_of(self.formulation)
            )
            judged = status.with_complaints(judged, complaints)
        return found._replace(status=judged)

    def _with_quadrature(self, found: Outcome) -> Outcome:
        """With the error of the residuals' integrals, which no estimate within a method sees."""
        setup, judged = self.formulation, found.status
        u = self._evaluator.function(found.pieces)
        unknowns, weights = list(parameters.flat(found.unknowns)), setup.whole_domain[0].weights
        error = reach.quadrature_error(
            setup.terms, lambda x, _: u(setup.problem.domain.point(x)), unknowns, weights
        )
        return found._replace(status=status.with_quadrature(self.settings.tolerance, judged, error))


def better(network: Outcome, patches: Outcome, settled_fit: bool) -> Outcome:
    """Of a seed that both methods have tried, the outcome with the lower estimate."""
    lower = patches.status.error_estimate < min(network.status.error_estimate, 0.5)
    # A proof that there is no solution outweighs any estimate.
    proven = any(status.CONTRADICTION in note for note in network.status.notes)
    # A fit that has settled says what is wrong with the model, where a network bends it.
    if (lower or settled_fit) and not network.status.converged and not proven:
        return patches
    return network
